// The model of Hilton, Dodd, Forster and Smith (2018), for one sex or for two jointly.
// It has the posterior of paper_plain.stan, in variables z that are nearly standard normal.
functions {
  #include functions/rates.stanfunctions
  #include functions/negative_binomial.stanfunctions
  #include transport/maps.stanfunctions
}
data {
  #include paper/data.stan
  #include paper/prior_scales.stan
  #include transport/data.stan
}
parameters {
  vector[n_z] z;
}
model {
  #include transport/transform.stan
  for (s in 1:n_sexes) {
    #include transport/unpack.stan
    #include paper/terms.stan
    target += negative_binomial_sum(deaths[s],
                                    by_group(log_exposure[s] + log_rate, in_group, n_years),
                                    log_dispersion[s], gamma_series[s]);
  }
}
