// The log rates and priors of Hilton, Dodd, Forster and Smith (2018), for the sex s.

// Equations (10) to (12): walks whose innovations are conditioned on the constraints of (6).
vector[n_years] period_effect = cumulative_sum(period_null_space * period_innovations);
vector[n_cohorts] cohort_effect = cohort_basis
                                  * cumulative_sum(cohort_null_space * cohort_innovations);

// s_alpha and s_beta of equation (5), with the infants' terms of equation (9).
vector[n_ages] age_effect = age_spline * append_row(age_steps, age_level)
                            + infant_factor[1] * infant_level * is_infant + age_offset;
vector[n_ages] improvement = age_spline * append_row(improvement_steps, improvement_level)
                             + infant_factor[2] * infant_improvement * is_infant;

// Equations (5) and (9). old_curve is old_age_log_rate(...), equation (7), in functions/rates.
matrix[n_ages, n_years] by_age_and_year = age_period_log_rate(age_effect, improvement,
                                                              1 - is_infant, time, period_effect);
by_age_and_year[first_old:n_ages] += old_curve[s];
vector[n_ages * n_years] log_rate = to_vector(by_age_and_year) + cohort_effect[cohort_of_cell];

if (s == 1) {
  period_innovations ~ normal(0, period_innovation_sd);
  log_asymptote ~ normal(0, log_asymptote_scale); // shared by the sexes
} else { // section 7
  period_innovations ~ correlated_innovations(first_sex_period_innovations,
                                              first_sex_period_innovation_sd,
                                              period_innovation_sd, period_correlation);
}
cohort_innovations ~ normal(0, cohort_innovation_sd);

// Equation (3): the first differences of a spline's coefficients, and their level.
age_steps ~ normal(0, age_sd);
age_level ~ normal(0, age_level_sd);
improvement_steps ~ normal(0, improvement_sd);
improvement_level ~ normal(0, improvement_level_sd);

infant_level ~ normal(0, infant_scale);
infant_improvement ~ normal(0, infant_scale);
old_age[s] ~ normal(0, old_age_scale); // within the constraints of equation (8)

// The sds are half-normal. log_dispersion and period_correlation are uniform.
period_innovation_sd ~ normal(0, period_innovation_sd_scale);
cohort_innovation_sd ~ normal(0, cohort_innovation_sd_scale);
age_sd ~ normal(0, age_sd_scale);
age_level_sd ~ normal(0, age_level_sd_scale);
improvement_sd ~ normal(0, improvement_sd_scale);
improvement_level_sd ~ normal(0, improvement_level_sd_scale);
