// Turns z into the variables declared here, and adds the log Jacobian. It holds no prior.
// unpack.stan gives the blocks of effects their names.
matrix[n_sexes, n_blocks - 1] block_sd; // the sd of each block of effects but the last
vector[n_sexes] log_dispersion;
real period_correlation = 0;
real log_asymptote;
array[n_sexes] vector[4] old_age;
array[n_sexes] matrix[n_old, n_years] old_curve;
array[n_sexes] vector[block_end[n_blocks]] effects; // all blocks, end to end
{
  int n_sds = n_sexes * (n_blocks - 1);
  int n_period = block_end[1];
  int n_effects = block_end[n_blocks];
  int old = n_sds + 2 * n_sexes; // the position of the first old-age coordinate
  // The leading values y: log sds, the logits of log phi / 14 and of rho, old-age coordinates.
  vector[n_leading] warped = warp_lp(warp_cholesky * z[1:n_leading], warp_coefficients, warp_knots,
                                     warp_sharpness);
  vector[n_leading] y = warped + warp_regression * Phi(warped / 1.7);
  vector[2 * n_sexes - 1] unit = unit_interval_lp(y[(n_sds + 1):(old - 1)]);
  array[n_sexes] vector[7 + n_effects] given; // a constant, the curve's moments, the effects
  array[n_sexes] vector[n_effects] shift; // of each axis's gradient
  array[n_sexes] vector[n_effects] factor; // on its gradient and its precision
  array[n_sexes] vector[n_effects] precision;
  array[n_sexes] vector[n_period] gradient;
  array[n_sexes] vector[n_period] period;
  matrix[n_sexes, n_blocks - 1] log_sds = to_matrix(y[1:n_sds], n_sexes, n_blocks - 1);
  vector[n_sds * n_step_knots] steps = sd_steps(to_row_vector((log_sds - median_log_sds)'),
                                                step_knots);

  block_sd = exp(log_sds);
  target += sum(log_sds);
  log_dispersion = 14 * unit[1:n_sexes];

  // The funnels: the spread of the curve, and of each block, follows the sds of later blocks.
  y[old:n_leading] = old_origin
                     + old_axes * rescale_lp(old_axes_inverse * (y[old:n_leading] - old_origin),
                                             old_log_factors * steps, old_shifts * steps);
  for (s in 1:n_sexes) {
    int n_sd_steps = (n_blocks - 1) * n_step_knots;
    vector[n_sd_steps] sex_steps = segment(steps, (s - 1) * n_sd_steps + 1, n_sd_steps);
    factor[s] = exp(effect_log_factors[s] * sex_steps);
    shift[s] = effect_shifts[s] * sex_steps;
    precision[s] = factor[s] .* axis_precision[s];
  }

  // The old-age curves, and the moments through which they act on the effects.
  log_asymptote = y[old + 4 * highest_sex - 3] - log_inv_logit(y[old]);
  for (s in 1:n_sexes) {
    real saturation = y[old];
    if (s != highest_sex) {
      saturation = saturation_lp(y[old + 4 * s - 3], log_asymptote, old_scale[s, 1]);
    }
    old_age[s] = old_age_lp(saturation, y[(old + 4 * s - 2):(old + 4 * s)], log_asymptote,
                            old_centre[s], old_scale[s], horizon_time);
    old_curve[s] = old_age_log_rate(old_age[s], log_asymptote, old_age_index, time)
                   .* rep_matrix(old_age_share, n_years);
    given[s] = rep_vector(1, 7 + n_effects);
    given[s, 2:7] = to_vector(age_moments[s] * old_curve[s] * year_moments[s]);
    gradient[s] = factor[s, 1:n_period]
                  .* (conditionals[s, 1:n_period, 1:7] * given[s, 1:7] + shift[s, 1:n_period]);
  }

  // The period block, along its axes.
  if (n_sexes == 1) {
    period[1] = normal_block_lp(segment(z, n_leading + 1, n_period), gradient[1],
                                precision[1, 1:n_period] + inv_square(block_sd[1, 1]));
  } else { // the first sex with both sexes' data, then the second given the first
    real slope = unit[3] * block_sd[2, 1] / block_sd[1, 1];
    real variance = (1 - square(unit[3])) * square(block_sd[2, 1]);
    vector[n_period] second_precision = precision[2, 1:n_period];
    vector[n_period] gain = slope ./ (1 + second_precision * variance);
    period_correlation = unit[3];
    period[1] = normal_block_lp(segment(z, n_leading + 1, n_period),
                                gradient[1] + gain .* gradient[2],
                                precision[1, 1:n_period] + slope * gain .* second_precision
                                + inv_square(block_sd[1, 1]));
    period[2] = normal_block_lp(segment(z, n_leading + n_effects + 1, n_period),
                                gradient[2] + slope / variance * period[1],
                                second_precision + inv(variance));
  }

  // Each later block given all before it, turned from its axes into effects.
  for (s in 1:n_sexes) {
    vector[n_blocks] prior_precision = append_row(inv_square(block_sd[s]'),
                                                  inv_square(infant_scale));
    given[s, 8:(7 + n_period)] = conditionals[s, 1:n_period, 8:(7 + n_period)] * period[s];
    for (b in 2:n_blocks) {
      int first = block_end[b - 1] + 1;
      int last = block_end[b];
      vector[last - first + 1] shifted = conditionals[s, first:last, 1:(6 + first)]
                                         * given[s, 1:(6 + first)] + shift[s, first:last];
      given[s, (7 + first):(7 + last)] = conditionals[s, first:last, (7 + first):(7 + last)]
          * normal_block_lp(segment(z, n_leading + (s - 1) * n_effects + first, last - first + 1),
                            factor[s, first:last] .* shifted,
                            precision[s, first:last] + prior_precision[b]);
    }
    effects[s] = given[s, 8:(7 + n_effects)];
  }
}
