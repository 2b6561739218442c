int<lower=1, upper=2> n_sexes;
int n_ages;
int n_years;
int n_cohorts;
int n_age_basis;
int n_cohort_basis;
int<lower=0, upper=1> n_infant; // rows of the grid: infants, then splines, then old ages
int n_old;
row_vector[n_years] time;
vector[n_old] old_age_index;
vector[n_old] old_age_share; // 1 in the paper; where it is less, the splines overlap the curve
real horizon_time;
vector[n_ages] age_offset; // 0 for single ages, and then the factors are 1
vector[2] infant_factor;
matrix[n_ages, n_age_basis] age_basis; // zero where the curve alone holds
matrix[n_age_basis, n_age_basis] difference_penalty;
matrix[n_age_basis, n_age_basis] null_penalty;
matrix[n_cohorts, n_cohort_basis] cohort_basis;
// Square roots of the covariance of the innovations given the constraints, equation (12).
matrix[n_years, n_years - 2] period_null_space;
matrix[n_cohort_basis, n_cohort_basis - 3] cohort_null_space;

int n_cells;
array[n_cells] int cell; // position in the grids of all sexes, column by column
array[n_cells] int cell_cohort; // position in the cohorts of all sexes
vector<lower=0>[n_cells] exposure;
int n_counts; // each count of deaths covers a run of the cells above: one, or an age group's
array[n_counts] int first_cell;
array[n_counts] int last_cell;
array[n_counts] int count_sex;
array[n_counts] int<lower=0> deaths;
