// The paper's priors, and its log_rate and cohort_effect for all sexes, end to end.
int n_grid = n_ages * n_years;
vector[n_sexes * n_grid] log_rate;
vector[n_sexes * n_cohorts] cohort_effect;

for (s in 1:n_sexes) {
  matrix[n_ages, n_years] grid;
  matrix[n_old, n_years] old;
  row_vector[n_years] kappa;
  vector[n_years - 2] z = period_z[s];
  if (s == 2) { // section 7
    real rho = period_correlation[1];
    z = rho * period_z[1] + sqrt(1 - square(rho)) * period_z[2];
  }
  kappa = cumulative_sum(period_innovation_sd[s] * period_null_space * z)'; // equation (10)
  cohort_effect[((s - 1) * n_cohorts + 1):(s * n_cohorts)] = cohort_basis
      * cumulative_sum(cohort_innovation_sd[s] * cohort_null_space * cohort_z[s]);

  grid = rep_matrix(age_basis * age_coefficients[s] + age_offset, n_years) // equation (5)
         + age_basis * improvement_coefficients[s] * time + rep_matrix(kappa, n_ages);
  if (n_infant == 1) { // equation (9)
    grid[1] += infant[s, 1] + infant[s, 2] * time - kappa;
  }
  old = rep_matrix(old_0[s] + old_1[s] * old_age_index, n_years) // equation (7)
        + (old_2[s] + old_3[s] * old_age_index) * time;
  grid[(n_ages - n_old + 1):n_ages] += diag_pre_multiply(old_age_share,
                                                         old - log1p_exp(old - log_asymptote));
  log_rate[((s - 1) * n_grid + 1):(s * n_grid)] = to_vector(grid);

  age_coefficients[s] ~ multi_normal_prec(rep_vector(0, n_age_basis), // equation (3)
      difference_penalty / square(age_sd[s]) + null_penalty / square(age_level_sd[s]));
  improvement_coefficients[s] ~ multi_normal_prec(rep_vector(0, n_age_basis),
      difference_penalty / square(improvement_sd[s])
      + null_penalty / square(improvement_level_sd[s]));
  period_z[s] ~ std_normal();
  cohort_z[s] ~ std_normal();
  infant[s] ~ normal(0, infant_scale * infant_factor);
}
old_0 ~ normal(0, old_age_scale);
old_1 ~ normal(0, old_age_scale);
old_2 ~ normal(0, old_age_scale);
old_3 ~ normal(0, old_age_scale);
log_asymptote ~ normal(0, log_asymptote_scale);
age_sd ~ normal(0, age_sd_scale);
age_level_sd ~ normal(0, age_level_sd_scale);
improvement_sd ~ normal(0, improvement_sd_scale);
improvement_level_sd ~ normal(0, improvement_level_sd_scale);
cohort_innovation_sd ~ normal(0, cohort_innovation_sd_scale);
period_innovation_sd ~ normal(0, period_innovation_sd_scale);
