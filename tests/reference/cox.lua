-- Cox fits of pbcseq in whole years, from survival 3.5.3
-- Made by generate.R.
return {
  { ties = "efron", coef = { -0.147309831, 0.0441590591 }, coef_se = { 0.172572195, 0.00856386546 } },
  { ties = "breslow", coef = { -0.142307327, 0.042387152 }, coef_se = { 0.17239421, 0.00855084271 } },
}
