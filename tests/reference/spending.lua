-- Error spent of 0.025 at t = 0.1, 0.5 and 0.9, from R's distribution functions
-- Made by generate.R.
return {
  { name = "logistic", arguments = { -1, 1.5 }, spent = { 0.000336050371, 0.00672353553, 0.0227132916 }
    },
  { name = "normal", arguments = { -1, 1.5 }, spent = { 4.34282726e-05, 0.00396638135, 0.0205455268 } },
  { name = "cauchy", arguments = { -1, 1.5 }, spent = { 0.0014021522, 0.00625, 0.0228532536 } },
  { name = "extreme_value", arguments = { -1, 1.5 }, spent = { 1.87562243e-06, 0.0052080313, 0.0227806746
    } },
  { name = "extreme_value2", arguments = { -1, 1.5 }, spent = { 0.000312559892, 0.00478188677,
    0.0180863122 } },
  { name = "t", arguments = { -1, 1.5, 4 }, spent = { 0.00037423459, 0.00467376208, 0.0217061146 } },
  { name = "beta", arguments = { 3, 2 }, spent = { 9.25e-05, 0.0078125, 0.0236925 } },
  { name = "exponential", arguments = { 0.8 }, spent = { 7.79264374e-11, 0.00162424502, 0.0180738489 } },
  { name = "xi_gallo", arguments = { 1, 0.6 }, spent = { 4.22794707e-15, 0.00061895528, 0.0144012891 } },
  { name = "xi_gallo", arguments = { 2, 0.6 }, spent = { 5.76543534e-15, 0.000811138687, 0.0168781661 }
    },
  { name = "xi_gallo", arguments = { 3, 0.6 }, spent = { 2.2451909e-14, 0.00105751048, 0.0174848634 } },
}
