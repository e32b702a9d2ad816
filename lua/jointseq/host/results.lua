-- The fields of what the public functions return, for editors. A test compares them with real results.
-- Each is NAME:TYPE. A class also has the fields of its `parent`, and the `options` of that function.

---@type table<string, { [1]: string, options: string?, parent: string? }>
return {
  Model = { "", options = "js.model" },
  Design = {
    [[looks:integer alpha:number beta:number delta:number margin:number max_information:number fractions:number[]
    inflation:number boundary:js.Boundary? last_bound:number?]],
    options = "js.design",
    parent = "SetOfBounds",
  },
  SetOfBounds = {
    [[information:number[] upper:number[] lower:number[] inner:number[] upper_p:number[] lower_p:number[]
    upper_hazard_ratio:number[] lower_hazard_ratio:number[] alpha_spent:number[] beta_spent:number[]
    harm_spent:number[] notes:string[] ]],
  },
  SetOfProbabilities = {
    [[efficacy:number[] futility:number[] harm:number[] not_rejected:number information:number[] effect:number
    power:number reject:number expected_information:number]],
  },
  Boundary = { "name:string shape:number? scale:string? values:any effect:any" },
  TunedDesign = { "parameters:number[] objective:number design:js.Design" },
  Rule = { "name:string" },
  Estimator = { "name:string scale:string benefit:string" },
  Vector = { "[integer]:number" },
  Matrix = { "[integer]:any" },
  LeftOut = { "count:integer what:string reason:string" },
  Arm = { "label:string subjects:integer events:integer" },
  TrialData = {
    [[subjects:integer events:integer measurements:integer arms:{control:js.Arm,treated:js.Arm} markers:string[]
    covariates:string[] left_out:js.LeftOut[] notes:string[] warnings:string[]
    inputs:{name:string,bytes:integer,sha256:string}[] ]],
  },
  RiskTable = {
    [[time:js.Vector stratum:js.Vector at_risk:js.Vector events:js.Vector hazard:js.Vector survival:js.Vector
    before:js.Vector follow_up:number treated:js.RiskTable control:js.RiskTable]],
  },
  Stratum = { "name:string subjects:integer events:integer rates:number[]?" },
  Fit = {
    [[eta:number se:number z:number information:number influence:number[] estimate:number scale:string
    estimator:string effect:string variance:string terms:string[] coef:number[] coef_se:number[]
    coef_covariance:number[][] subjects:integer events:integer events_left_out:integer left_out:js.LeftOut[]
    notes:string[] warnings:string[] strata:js.Stratum[] markers:string[] gamma:any gamma_slope:any sigma2:any
    slope_effect:any bends:number[] bend_changes:any bend_effects:any extrapolated:number horizon:number
    effects:{mean:number[],sd:number[],correlation:any} knots:number[] rates:number[] log_likelihood:number
    A:number[][] B:number[][] missing_baselines:integer ties:string]],
  },
  TableOfResults = {
    "columns:string[] rows:table<string,any>[] notes:string[] seed:integer settings:table<string,any>",
  },
  SetOfDiagnostics = {
    [[residuals:js.TableOfResults normal:js.TableOfResults degrees:js.TableOfResults hazards:js.TableOfResults
    periods:js.TableOfResults survival:js.TableOfResults means:js.TableOfResults]],
  },
  Moment = { "time:number interval:number[] level:number date:string date_interval:string[] notes:string[]" },
  Forecast = { "events:integer probability:number", parent = "Moment" },
  Prediction = { "probability:number se:number by_look:number[] held:integer", parent = "Moment" },
  Outlook = { "after:number times:number[] survival:number[] low:number[] high:number[] level:number notes:string[]" },
  FutilityTest = { "name:string estimate:number information:number z:number lower:number below:boolean reason:string" },
  Look = {
    [[decision:string outcome:string reason:string final:boolean estimate:number hazard_ratio:number
    information:number z:number upper:number lower:number inner:number alpha_spent:number beta_spent:number at:string
    subjects:integer events:integer left_out:js.LeftOut[] fit:js.Fit futility:js.FutilityTest[] ]],
  },
  Act = { "act:string look:integer time:string reason:string z:number" },
  Status = {
    [[decision:string outcome:string stopped_at:integer later_looks:integer method:string|integer estimator:string
    effect:string design:js.Design looks:js.Look[] covariance:number[][] warnings:string[] acts:js.Act[] ]],
  },
  Intervals = { "look:integer level:number interval:number[] hazard_ratio_interval:number[]" },
  LookOutlook = {
    [[repeated_p:number sequential_p:number effect:number conditional_power:number
    conditional_power_at_estimate:number predictive_power:number]],
    parent = "Intervals",
  },
  SetOfAdjustedResults = {
    "p:number sided:integer estimate:number hazard_ratio:number overrun:boolean",
    parent = "Intervals",
  },
  Record = { "file:string" },
  Check = { "look:integer problems:string[] warnings:string[]" },
  Stops = { "efficacy:number futility:number harm:number failed:number" },
  MethodSummary = {
    [[reject:number reject_se:number skipped:number short:number stops:js.Stops[] duration:number subjects:number
    events:number visits:number skipped_looks:{no_estimate:number,no_growth:number} bias:number bias_se:number
    coverage:number]],
    parent = "Stops",
  },
  Endings = { "futility:number not_rejected:number no_estimate:number stops:js.Endings[]" },
  Measures = {
    [[truth:number mean:number count:integer bias:number bias_se:number sd:number sd_se:number mean_se:number
    mean_se_se:number rmse:number rmse_se:number coverage:number coverage_se:number]],
  },
  Result = {
    [[n:integer at:number[] replicates:integer seed:integer version:string settings:table<string,any> notes:string[]
    methods:table<string|integer,js.MethodSummary> endings:table<string|integer,js.Endings>
    estimates:table<string|integer,{eta:js.Measures,gamma:js.Measures}>
    extras:table<string,table<string,{mean:number,se:number,count:integer}>>]],
  },
  ExpectedLook = { "time:number subjects:number events:number information:number efficacy:number" },
  SampleSize = {
    [[n:integer n_se:number interval:number[] power:number power_se:number design:js.Design looks:js.ExpectedLook[]
    method:string|integer redesign:boolean seed:integer]],
  },
  RelativeEfficiency = { "efficiency:number interval:number[] size:js.SampleSize reference:js.SampleSize" },
  CheckOfConditions = {
    [[n:integer alpha:number upper:number[] bounds_never_rise:boolean covariance:number[][] least_ratio:number
    covariance_holds:boolean a_inverse_b:number[][][] type1_error:number]],
  },
  Calibration = {
    [[design:js.Design bounds:(number|false)[] table:js.TableOfResults curve:{loss:number,stopped:number}[]
    alone:js.Calibration name:string power_loss:number replicates:integer notes:string[] ]],
  },
}
