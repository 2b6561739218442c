// The model of Hilton, Dodd, Forster and Smith (2018) as one would first write it, for one sex or
// two. It is slow, and serves as the oracle of the tests and the baseline of the benchmarks.
data {
  #include plain/data.stan
  #include paper/prior_scales.stan
}
parameters {
  #include plain/parameters.stan
}
model {
  #include plain/terms.stan
  #include plain/likelihood.stan
}
