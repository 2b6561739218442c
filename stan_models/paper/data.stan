// The grid and the bases. Ages run from infants through the splines to old ages.
int<lower=1, upper=2> n_sexes;
int n_ages;
int n_old;
int first_old; // the row of the first old age
int n_years;
int n_cohorts;
int n_age_basis;
int n_cohort_basis;
row_vector[n_years] time;
vector[n_old] old_age_index;
vector[n_old] old_age_share; // the curve's weight: 1 in the paper, where the splines stop short of it
real horizon_time;
vector[n_ages] is_infant;
// The offsets are 0 and the factors are 1, unless age groups hide single ages.
vector[n_ages] age_offset;
vector[2] infant_factor;
// The B-splines of age, as a function of their coefficients' first differences and, last, level.
matrix[n_ages, n_age_basis] age_spline;
matrix[n_cohorts, n_cohort_basis] cohort_basis;
array[n_ages * n_years] int cohort_of_cell; // cells run year by year
// Orthonormal bases of the innovations that meet the constraints: equations (6) and (12).
matrix[n_years, n_years - 2] period_null_space;
matrix[n_cohort_basis, n_cohort_basis - 3] cohort_null_space;
