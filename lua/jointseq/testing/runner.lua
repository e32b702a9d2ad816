-- `jointseq test`: finds test files, and runs their cases.
local checks = require "jointseq.testing.checks"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local lists = require "jointseq.base.lists"
local new_snapshots = require "jointseq.testing.snapshots"
local reporters = require "jointseq.testing.reporters"
local script = require "jointseq.scripting.script"

---@class Host
---@field start_capture fun()
---@field end_capture fun(): string

local DEEPEST = 12 -- which also ends a loop of links

---@param path string
---@param found string[]
---@param depth integer
local function discover(path, found, depth)
  local kind = core.file_kind(path)
  if not kind and depth == 0 then errors.fail("there is no file or folder %s", path) end
  if kind == "file" and (depth == 0 or path:find("_test%.lua$") or path:find("/test_[^/]*%.lua$")) then
    found[#found + 1] = path
  elseif kind == "folder" and depth < DEEPEST then
    local names, problem = core.list_folder(path)
    table.sort(names or errors.fail("cannot list %s: %s", path, problem))
    for _, name in ipairs(names) do
      if name:sub(1, 1) ~= "." then discover(path:gsub("/$", "") .. "/" .. name, found, depth + 1) end
    end
  end
end

---Makes sure that a failure names a line of the test file, even when it was raised deeper or with no place.
---@param path string
---@return fun(problem: any): any
local function locating(path)
  return function(problem)
    if getmetatable(problem) == checks.Skip then return problem end
    local message = errors.text(problem)
    for level = 2, 200 do
      local frame = debug.getinfo(level, "Sl")
      if
        not frame or message:sub(1, #frame.short_src + 1) == frame.short_src .. ":" and frame.source == "@" .. path
      then
        break
      end
      if frame.source == "@" .. path then return ("%s:%d: %s"):format(path, frame.currentline, message) end
    end
    return message
  end
end

---@param path string
---@param name string
---@param body function
---@param host Host? to gather what it prints, which would otherwise go straight out
---@return Outcome
local function attempt(path, name, body, host)
  local started = core.seconds()
  if host then host.start_capture() end
  local ok, problem = xpcall(body, locating(path))
  local output = host and host.end_capture()
  local skipped = getmetatable(problem) == checks.Skip
  return {
    file = path,
    name = name,
    output = output ~= "" and output or nil,
    seconds = core.seconds() - started,
    state = ok and "passed" or skipped and "skipped" or "failed",
    message = not ok and (skipped and problem.reason or problem) or nil,
  }
end

---@param path string
---@param options Options
---@param host Host?
---@param report fun(outcome: Outcome)
local function run_file(path, options, host, report)
  local cases, search_path = {}, package.path
  checks.cases, checks.snapshots = cases, new_snapshots(path, options.update)
  local loading = attempt(
    path,
    "(loading the file)",
    function() script.load_file(path, setmetatable({ arg = { [0] = path } }, { __index = _G }))() end,
    host
  )
  checks.cases = nil
  if loading.state ~= "passed" then
    report(loading)
  elseif loading.output then
    io.stderr:write(loading.output)
  end
  for _, case in ipairs(loading.state == "passed" and cases or {}) do
    if case.name:find(options.filter or "", 1, true) then report(attempt(path, case.name, case.run, host)) end
  end
  if checks.snapshots:save() then io.stderr:write("jointseq: updated ", checks.snapshots.path, "\n") end
  package.path = search_path
end

---@param paths string[]
---@param options { filter: string?, format: string?, output: string?, update: boolean? }
---@param host Host
---@return integer status
return function(paths, options, host)
  local reporter = reporters[options.format or "text"]
    or errors.fail("--format must be text, tap or junit; got '%s'", options.format)
  local found, outcomes, shown = {}, {}, options.output and reporters.text or reporter
  for _, path in ipairs(#paths > 0 and paths or { core.file_kind("tests") and "tests" or "." }) do
    discover(path, found, 0)
  end
  _G.os.exit = function() error("a test called os.exit", 2) end -- it would end the run as a success
  for _, path in ipairs(found) do
    run_file(path, options, (options.output or reporter ~= reporters.text) and host or nil, function(outcome)
      outcomes[#outcomes + 1] = outcome
      io.stdout:write(shown.each(outcome, #outcomes)):flush()
    end)
  end
  io.stdout:write(shown.last(outcomes))
  if options.output then
    files.write(options.output, table.concat(lists.map(outcomes, reporter.each)) .. reporter.last(outcomes))
  end
  if #outcomes == 0 then
    errors.fail(
      "no test was found%s; files are named *_test.lua or test_*.lua, and call js.test.case",
      options.filter and " whose name holds '" .. options.filter .. "'" or ""
    )
  end
  return lists.find(lists.field(outcomes, "state"), "failed") and 1 or 0
end
