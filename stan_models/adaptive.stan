// The paper's model, plus a random walk in time on each of some broad splines of age.
// It has the posterior of adaptive_plain.stan.
functions {
  #include functions/rates.stanfunctions
  #include functions/negative_binomial.stanfunctions
  #include transport/maps.stanfunctions
}
data {
  #include paper/data.stan
  #include paper/prior_scales.stan
  #include transport/data.stan
  #include adaptive/data.stan
}
parameters {
  vector[n_z] z;
}
model {
  #include transport/transform.stan
  for (s in 1:n_sexes) {
    #include transport/unpack.stan
    #include transport/unpack_age_walks.stan
    #include paper/terms.stan
    matrix[n_ages, n_years] age_walks = walk_age_basis * (age_walk_steps * walk_time_basis);
    to_vector(age_walk_steps) ~ normal(0, age_walk_sd);
    age_walk_sd ~ normal(0, age_walk_sd_scale);
    log_rate += to_vector(age_walks);
    target += negative_binomial_sum(deaths[s],
                                    by_group(log_exposure[s] + log_rate, in_group, n_years),
                                    log_dispersion[s], gamma_series[s]);
  }
}
