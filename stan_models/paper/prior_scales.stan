// The scale of each prior, with the paper's value. The user may give others.
real<lower=0> period_innovation_sd_scale; // 1
real<lower=0> cohort_innovation_sd_scale; // 10
real<lower=0> age_sd_scale; // 10
real<lower=0> age_level_sd_scale; // 10
real<lower=0> improvement_sd_scale; // 10
real<lower=0> improvement_level_sd_scale; // 10
real<lower=0> infant_scale; // 10
real<lower=0> old_age_scale; // 10
real<lower=0> log_asymptote_scale; // 1
