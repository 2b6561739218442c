// The adaptive model as one would first write it: the oracle of the tests for adaptive.stan.
data {
  #include plain/data.stan
  #include paper/prior_scales.stan
  #include adaptive/data.stan
}
parameters {
  #include plain/parameters.stan
  array[n_sexes] matrix[n_walks, n_steps] age_walk_steps;
  vector<lower=0>[n_sexes] age_walk_sd;
}
model {
  #include plain/terms.stan
  for (s in 1:n_sexes) {
    log_rate[((s - 1) * n_grid + 1):(s * n_grid)] += to_vector(walk_age_basis * age_walk_steps[s]
                                                               * walk_time_basis);
    to_vector(age_walk_steps[s]) ~ normal(0, age_walk_sd[s]);
  }
  age_walk_sd ~ normal(0, age_walk_sd_scale);
  #include plain/likelihood.stan
}
