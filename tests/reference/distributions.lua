-- Distribution functions and densities at 0.7, and quantiles at 0.3, from R
-- Made by generate.R.
return {
  { name = "normal", arguments = { 1, 2 }, cdf = 0.440382308, density = 0.197239665, quantile = -0.0488010254
    },
  { name = "logistic", arguments = { 1, 2 }, cdf = 0.462570155, density = 0.124299503,
    quantile = -0.694595721 },
  { name = "cauchy", arguments = { 1, 2 }, cdf = 0.452606858, density = 0.155652756, quantile = -0.453085056
    },
  { name = "t", arguments = { 3 }, cdf = 0.732836501, density = 0.271588359, quantile = -0.584389727 },
  { name = "chisq", arguments = { 3 }, cdf = 0.126796051, density = 0.235210127, quantile = 1.42365224 },
  { name = "f", arguments = { 3, 5 }, cdf = 0.408778036, density = 0.487071399, quantile = 0.497362458 },
  { name = "beta", arguments = { 3, 5 }, cdf = 0.9712045, density = 0.416745, quantile = 0.276339694 },
  { name = "gamma", arguments = { 3, 2 }, cdf = 0.00550893338, density = 0.0215810727, quantile = 3.82755159
    },
  { name = "exponential", arguments = { 2 }, cdf = 0.29531191, density = 0.352344045, quantile = 0.713349888
    },
  { name = "weibull", arguments = { 3, 2 }, cdf = 0.0419688635, density = 0.176038221, quantile = 1.41836344
    },
  { name = "lognormal", arguments = { 1, 2 }, cdf = 0.248778872, density = 0.226393276,
    quantile = 0.952370608 },
}
