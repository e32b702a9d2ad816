-- Options of js.model for populations close to two real trials. Time is in years.
return {
  -- Log bilirubin in the Mayo Clinic trial; simulate 400 subjects.
  pbc = {
    gamma = 1.24,
    sigma2 = 0.12,
    effects = { mean = { 0.49, 0.18 }, sd = { 1, 0.18 }, correlation = 0.42 },
    hazard = { median = 9 },
    accrual = 4,
    visits = { 0, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12 },
    jitter = 0.1,
    missed = 0.1,
  },
  -- The same with log prothrombin time as well.
  pbc_markers = {
    markers = { "bili", "protime" },
    gamma = { 1.07, 5.3 },
    sigma2 = { 0.12, 0.0056 },
    effects = {
      mean = { 0.49, 0.2, 2.36, 0.023 },
      sd = { 1, 0.2, 0.072, 0.019 },
      correlation = {
        { 1, 0.46, 0.59, 0.44 },
        { 0.46, 1, 0.51, 0.53 },
        { 0.59, 0.51, 1, 0.16 },
        { 0.44, 0.53, 0.16, 1 },
      },
    },
    hazard = { median = 9 },
    accrual = 4,
    visits = { 0, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12 },
    jitter = 0.1,
    missed = 0.1,
  },
  -- The square root of the CD4 count in the ddI/ddC trial; simulate 467.
  aids = {
    gamma = -0.29,
    sigma2 = 3.05,
    effects = { mean = { 7.2, -2.2 }, sd = { 4.58, 2.1 }, correlation = -0.05 },
    hazard = { median = 2.2 },
    accrual = 0.75,
    visits = { 0, 2 / 12, 0.5, 1, 1.5 },
    missed = 0.1,
  },
}
