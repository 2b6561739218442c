// The bases of the walks: broad splines of age, and steps in time.
int n_walks;
int n_steps;
matrix[n_ages, n_walks] walk_age_basis;
matrix[n_steps, n_years] walk_time_basis;
real<lower=0> age_walk_sd_scale; // 0.1, unless the user gives another
