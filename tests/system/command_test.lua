local js = require "jointseq"
local s = require "support"
local t = js.test

local function run(code, flags)
  return s.shell(("%s %s %s"):format(s.jointseq, flags or "", s.file("script.lua", code)))
end

local STUDY = [[
local js = require "jointseq"
local function study(n, options)
  options.model, options.design, options.n, options.at = js.model(), js.design{ looks = 2 }, n, { times = { 2, 4 } }
  return js.experiment(options)
end
]]

t.case("scripts get their arguments, and errors give a status and the line", function()
  t.equal(
    s.succeed(
      ("%s --threads 1 %s a --b"):format(
        s.jointseq,
        s.file("x.lua", "#!/usr/bin/env jointseq\nprint(#arg, arg[2], ...)")
      )
    ),
    "2\t--b\ta\t--b\n"
  )
  t.equal(s.succeed(("echo 'print(2)' | %s; %s -e 'print(1)'"):format(s.jointseq, s.jointseq)), "2\n1\n")
  local output, status = run("\nrequire 'jointseq'.design{ alpha = 2 }")
  t.equal(status, 1)
  s.holds(output, "script.lua:2: js.design: alpha must be")
  for words, message in pairs{
    ["--thread 2"] = "did you mean '--threads'",
    ["--threads 0"] = "from 1 to 1024",
    ["absent.lua"] = "No such file",
    ["--time 3"] = "go with --sandbox",
    ["help nothing"] = "no help on",
  } do
    s.holds(s.succeed("! " .. s.jointseq .. " " .. words), message)
  end
  s.holds(s.succeed(s.jointseq .. " help fit"), "degree = 1", '"robust", "model"')
end)

t.case(
  "no thread spins before a run, whichever LAPACK the system prefers",
  function() s.holds(run("print(io.open('/proc/self/status'):read('a'))"), "Threads:\t1\n") end
)

-- That a stop comes at all is tested here. The watchdog in src/host/signals.c bounds how soon.
t.case("Ctrl-C stops an experiment, a loop that swallows errors, and a coroutine", function()
  for _, code in ipairs{
    STUDY .. "study(365, { replicates = 1e9 })",
    "while true do pcall(function() while true do end end) end",
    "coroutine.wrap(function() while true do end end)()",
  } do
    local output, status =
      s.shell(("timeout --preserve-status -k 60 -s INT 0.5 %s %s"):format(s.jointseq, s.file("x.lua", code)))
    t.equal(status, 130, output)
    s.holds(output, "interrupted")
  end
end)

t.case("a full disk or a closed pipe is reported, and leaves the old file", function()
  s.holds(s.succeed(("! %s -e 'print(1)' >/dev/full"):format(s.jointseq)), "cannot write the output")
  s.holds(s.succeed(("%s -e 'while true do print(1) end' | head -1"):format(s.jointseq)), "the pipe is closed")
  local folder = s.folder()
  s.write(folder .. "/plot.svg", "old")
  local script = s.file(
    "x.lua",
    ("local js = require 'jointseq' js.plot.bounds{ designs = js.design(), file = '%s/plot.svg' }"):format(folder)
  )
  s.holds(s.succeed(("ulimit -f 1; ! %s %s"):format(s.jointseq, script)), "cannot write", "File too large")
  t.equal({ s.succeed("ls " .. folder), s.read(folder .. "/plot.svg") }, { "plot.svg\n", "old" })
end)

t.case("a run that is killed resumes to the identical result", function()
  local checkpoint = s.path("checkpoint.json")
  local script =
    s.file("x.lua", STUDY .. "io.write(study(200, { replicates = 40000, checkpoint = arg[1] }):table():text('json'))")
  s.shell(
    (
      "%s --threads 1 %s %s & until grep -qs '\"done\": [1-9]' %s || ! kill -0 $!; "
      .. "do sleep 0.02; done; kill -9 $!; wait"
    ):format(s.jointseq, script, checkpoint, checkpoint)
  )
  local done = tonumber(s.read(checkpoint):match('"done": (%d+)'))
  assert(done > 0 and done < 40000, done)
  t.equal(
    s.succeed(("%s %s %s"):format(s.jointseq, script, checkpoint)),
    s.succeed(("%s %s"):format(s.jointseq, script))
  )
end)

t.case("a locale with decimal commas changes nothing that is read or written", function()
  local folder = s.folder()
  s.succeed("localedef -i de_DE -f UTF-8 " .. folder .. "/de_DE.UTF-8")
  local script = s.file(
    "x.lua",
    STUDY
      .. [[
    assert(os.setlocale(arg[1]))
    local s = require "support"
    local status = js.monitor{ design = s.paper_design(), data = s.trial365(), at = { times = { 2.5 } } }
    print(js.fit(s.pbc()), study(99, { replicates = 9 }):table():text("csv"), status, js.report{ status = status })]]
  )
  local function under(locale) return s.succeed(("LOCPATH=%s %s %s %s"):format(folder, s.jointseq, script, locale)) end
  t.equal(under("de_DE.UTF-8"), under("C"))
end)

t.case("the test runner reports failures in each format, and fails when it finds no test", function()
  local folder = s.folder()
  local file = s.write(
    folder .. "/a_test.lua",
    [[
    local t = require "jointseq".test
    t.case("passes", function() t.raises(error) end)
    t.case("near <fails>", function() t.near({ a = { 1, 2 } }, { a = { 1, 2.5 } }, 0.1) end)
    t.case("rate fails", function() t.rate(0.03, 0.025, { replicates = 100000 }) end)
    t.case("raises fails", function() t.raises(os.time) end)
    t.case("NaN fails", function() t.near(0 / 0, 0, 1e300) end)
    t.case("exit fails", function() os.exit(0) end)
    t.case("skips", function() t.skip("no data") end)]]
  )
  local function test(flags) return s.succeed(("! %s test %s %s"):format(s.jointseq, folder, flags)) end
  s.holds(
    test(""),
    file .. ":3: js.test.near: at a[2], expected 2.5, found 2, which differ by 0.5",
    "10.1 standard errors",
    "1 passed, 5 failed, 1 skipped"
  )
  s.holds(test("--format tap"), "TAP version 13\nok 1", "not ok 2", "# SKIP no data", "1..7")
  s.holds(test("--format junit"), 'failures="5"', "near &lt;fails&gt;", "<skipped")
  s.holds(s.succeed(("%s test %s --filter passes"):format(s.jointseq, folder)), "1 passed, 0 failed")
  s.holds(
    test("--filter absent") .. s.succeed(("! %s test %s"):format(s.jointseq, s.folder())),
    "whose name holds 'absent'",
    "no test was found;"
  )
  s.write(file, "this is not Lua")
  s.holds(test(""), "(loading the file)", "0 passed, 1 failed")
end)

t.case("snapshots are stored only by --update, and compared with a tolerance", function()
  local file = s.path("a_test.lua")
  local function test(value, flags)
    s.write(
      file,
      (
        'local t = require "jointseq".test '
        .. 't.case("x", function() t.snapshot("x", { %s, cox = 1 / 0 }, 0.01) end)'
      ):format(value)
    )
    return s.shell(("%s test %s %s"):format(s.jointseq, file, flags or ""))
  end
  s.holds(test(1), "run with --update")
  s.holds(test(1, "--update"), "updated")
  s.holds(test(1.005), "1 passed")
  s.holds(test(1.1), "expected 1, found 1.1")
end)

t.case("the sandbox refuses programs, native code and other folders, and runs the rest", function()
  local inside, outside = s.folder(), s.folder()
  local secret = s.write(outside .. "/secret.lua", "return 1")
  s.succeed(("ln -s %s %s/link; ln -s %s/new %s/dangling; mkdir %sx"):format(outside, inside, outside, inside, inside))
  s.write(inside .. "/helper.lua", "return 7")
  local output, status =
    run(("local inside, outside, secret = %q, %q, %q\n"):format(inside, outside, secret) .. STUDY .. [[
    for _, attempt in ipairs{
      { os.execute, "true" }, { io.popen, "true" }, { package.loadlib, "libm.so.6", "*" }, { debug.getregistry },
      { os.getenv, "HOME" }, { io.open, secret }, { io.lines, secret }, { io.input, secret },
      { io.output, outside .. "/new" }, { dofile, secret },
      { loadfile, secret }, { os.remove, secret }, { os.rename, inside .. "/helper.lua", outside .. "/new" },
      { io.open, inside .. "/link/secret.lua" }, { io.open, inside .. "/dangling", "w" },
      { io.open, inside .. "x/new", "w" },
      { io.open, inside .. "/../" .. secret:match("[^/]*/[^/]*$") }, { js.read, { file = secret } },
      { js.plot.bounds, { designs = js.design(), file = outside .. "/new" } },
    } do
      js.test.raises(function() attempt[1](table.unpack(attempt, 2)) end, "the sandbox does not allow")
    end
    package.path = outside .. "/?.lua;" .. inside .. "/?.lua"
    assert(not pcall(require, "secret") and require "helper" == 7)
    assert(not load(string.dump(study)) and load("return 1")() == 1)
    study(50, { replicates = 4 }):write(inside .. "/result.csv")]], "--sandbox --allow " .. inside)
  t.equal({ output, status, s.succeed("ls " .. outside) }, { "", 0, "secret.lua\n" })
  s.holds(s.read(inside .. "/result.csv"), "reject")
end)

t.case("the sandbox limits memory and time", function()
  s.holds(
    run("local t = {} for i = 1, 2000 do t[i] = ('x'):rep(1e6 + i) end", "--sandbox --memory 100"),
    "not enough memory"
  )
  s.holds(run(STUDY .. "study(1e6, { replicates = 2 })", "--sandbox --memory 100"), "not enough memory")
  local output, status = run("while true do pcall(function() while true do end end) end", "--sandbox --time 0.2")
  t.equal(status, 124)
  s.holds(output, "the time limit is reached")
end)

t.case("the prompt edits, completes, remembers, shows progress and survives Ctrl-C", function()
  local home = s.folder()
  local tmux = ("tmux -S %s/socket -f /dev/null "):format(home)
  local _ <close> = setmetatable({}, { __close = function() s.shell(tmux .. "kill-server") end })
  local function await(keys, text)
    s.succeed(tmux .. "send-keys " .. keys)
    for _ = 1, 600 do
      if s.succeed("sleep 0.05; " .. tmux .. "capture-pane -p -S -100"):find(text, 1, true) then return end
    end
    s.holds(s.succeed(tmux .. "capture-pane -p"), text)
  end
  s.succeed(("%snew-session -d -x 200 'HOME=%s %s'"):format(tmux, home, s.jointseq))
  await("''", "js>")
  await("'local d = js.desi' Tab '{' Enter 'looks = 2 }' Enter d.fractions Enter", "{ 0.5, 1 }")
  await("Up BSpace BSpace BSpace BSpace BSpace BSpace BSpace BSpace BSpace 'looks * 111' Enter", "222")
  await("'d:prob' Tab '()' Enter", "power 0.9000")
  await(
    "'js.experiment{ model = js.model(), design = d, n = 365, at = { times = { 2, 4 } }, replicates = 1e8 }' Enter",
    " left"
  )
  await("C-c", "interrupted")
  await("'d.looks * 333' Enter", "666")
  await("'js.design{ loo' Tab '7 }.looks * 111' Enter", "777")
  await("'js.model{ hazard = { med' Tab '-1 } }' Enter", "hazard.median must be")
  await("'help(js.cox)' Enter", "js.cox(data, options)")
  await("'help forecast' Enter", "lost_after")
  s.holds(s.read(home .. "/.jointseq_history"), "d.fractions")
  s.succeed(tmux .. "send-keys exit Enter; timeout 20 sh -c 'while " .. tmux .. "has-session; do sleep 0.1; done' 2>&1")
end)

t.case("bash completes commands, flags and topics", function()
  local script = s.file("completion.bash", s.succeed(s.jointseq .. " help --bash"))
  local function offers(line)
    return s.succeed(
      (
        "bash -c '. %s; COMP_WORDS=(%s); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _jointseq; echo ${COMPREPLY[@]}'"
      ):format(
        script,
        line
      )
    )
  end
  t.equal(
    s.map(
      { "jointseq val", "jointseq test --up", "jointseq --threads 2 help opt", "jointseq test --format j" }, offers
    ),
    { "validate\n", "--update\n", "optimal\n", "junit\n" }
  )
end)

t.case("the definitions for editors declare every function, and every class that they name", function()
  local text = s.succeed(s.jointseq .. " help --luals")
  local declared = load(text)()
  for name, value in pairs(js) do
    for inner in pairs(type(value) == "table" and value or {}) do
      assert(declared[name][inner], inner)
    end
    t.equal(type(declared[name]), type(value), name)
  end
  for types in text:gmatch("\n%-%-%-@%a+ ([^#\n]*)") do
    assert(not types:find("@"), types)
    for class in types:gmatch("js%.[%w_.]*[%w_]") do
      assert(text:find("@class [^\n]-" .. class:gsub("%.", "%%.") .. "[:\n]") or class:find("^js%.%l+$"), class)
    end
  end
  s.holds(text, "---@field sided? 1|2 #", "---@field design js.Design #", "---@return js.Design #")
end)

t.case("the definitions for editors give each result its class, with all of its fields", function()
  local text, classes = s.succeed(s.jointseq .. " help --luals"), {}
  for name, parent, body in text:gmatch("@class js%.(%u%a+):? ?j?s?%.?(%a*)\n(.-)local ") do
    classes[name] = { parent = parent, body = body }
  end
  local function check(value, name, path)
    for key, entry in pairs(type(value) == "table" and value or {}) do
      local class = classes[name]
      local kind
      repeat
        kind, class = class.body:match("@field " .. key .. " ([^\n]*)"), classes[class.parent]
      until kind or not class
      assert(kind or math.type(key), ("js.%s lacks %s, which %s has"):format(name, key, path))
      local inner, is_many = (kind or ""):match("^js%.(%a+)(%[?)")
      inner = inner or (kind or ""):match("^table<[^,]*, js%.(%a+)>")
      for _, each in pairs(inner and (is_many == "" and { entry } or entry) or {}) do
        check(each, inner, path .. "." .. key)
      end
    end
  end
  for _, call in ipairs(require "calls") do
    local value = not call.raises and call[1] ~= "js.help" and call[2](table.unpack(call, 3))
    if type(value) ~= "string" and getmetatable(value) and not call[1]:find("^[vm][ea][ct]") then
      local head = text:match("([^\n]*)\nfunction [%a.]*" .. call[1]:match("[.:].*"):gsub("%.", "%%.") .. "%(")
      local name = "js."
        .. getmetatable(value).__name:gsub("'s", ""):gsub("^%l", string.upper):gsub(" (%l)", string.upper)
      assert(call[1]:find(":") or head:find("@return " .. name, 1, true), call[1] .. " returns " .. name)
      check(value, name:sub(4), call[1])
    end
  end
end)

t.case("objects can be snapshotted, and a failure shows every difference", function()
  local file = s.file("objects_test.lua", [[
    local js = require "jointseq"
    js.test.case("objects", function()
      local alpha, model = tonumber(os.getenv("ALPHA")), js.model()
      local design, data = js.design{ looks = 2, alpha = alpha }, model:simulate{ n = 200 }
      local run = { model = model, design = design, n = 200, at = { events = { 40, 80 } }, replicates = 5 }
      run.threads = tonumber(os.getenv("THREADS"))
      js.test.snapshot("design", design)
      js.test.snapshot("others", {
        js.fit(data), js.monitor{ design = design, data = data, at = run.at }, js.experiment(run),
      })
    end)]])
  local function check(environment, flags)
    return (s.shell(("%s %s test %s %s"):format(environment, s.jointseq, file, flags)))
  end
  s.holds(check("ALPHA=0.025 THREADS=1", "--update"), "1 passed")
  s.holds(check("ALPHA=0.025 THREADS=2", ""), "1 passed")
  s.holds(check("ALPHA=0.02", ""), "at alpha, expected 0.025, found 0.02", "at upper[2], expected")
end)

t.case("checks list differences up to a limit, find them in long texts, and take one side", function()
  local many, long = {}, ("line\n"):rep(30) .. ("x"):rep(200)
  for i = 1, 30 do
    many[i] = i
  end
  s.lacks(t.raises(function() t.equal(many, {}) end, { "at [1],", "at [20],", "and more" }), "at [21]")
  t.raises(function() t.equal(long .. "ab", long .. "ac") end, { 'xab"', 'xac"', "line 31, column 202" })
  t.rate(0.001, 0.025, { replicates = 10000, is = "at most" })
  t.rate(0.99, 0.9, { replicates = 10000, is = "at least" })
  t.raises(function() t.rate(0.03, 0.025, { replicates = 10000, is = "at most" }) end, "at most 0.025")
  t.raises(function() t.rate(0.88, 0.9, { replicates = 10000, is = "at least" }) end, "at least 0.9")
end)

t.case("what a test prints cannot corrupt TAP or JUnit", function()
  local file = s.file(
    "a_test.lua",
    [[
    local t = require "jointseq".test
    print("while loading")
    t.case("prints \u{FFFF}", function() print("not ok 9 </x> \1\xFF") os.execute("echo Bail out!") io.write("end") end)
    t.case("fails", function() error("\u{FFFE}\u{FFFF}") end)]]
  )
  local function report(format)
    return (s.shell(("%s test %s --format %s 2>/dev/null"):format(s.jointseq, file, format)))
  end
  local path = s.file("report.xml", report("junit"))
  s.holds(s.succeed("xmllint --xpath 'string(//system-out)' " .. path), "not ok 9 </x>", "Bail out!\nend")
  local results = report("tap"):gsub("\n[# ][^\n]*", ""):gsub(" %- [^\n]*", "")
  t.equal(results, "TAP version 13\nok 1\nnot ok 2\n1..2\n")
  s.holds(report("tap"), "\n# Bail out!\n")
end)

t.case("Markdown shows text as it is", function()
  local texts = { "_low_", "~~x~~", "# of events", "- 1", "1. first", "a_b_ __c__", "===", "$x$", "![a](b)", "\\_x\\_" }
  local markdown = js.table{
    columns = { "reject_se" },
    rows = s.map(texts, function(text) return { reject_se = text } end),
    notes = texts,
  }:text("markdown")
  local html = s.succeed("cmark-gfm -e table -e strikethrough " .. s.file("table.md", markdown))
  for _, text in ipairs(texts) do
    s.holds(html, "<td>" .. text .. "</td>", "<p>" .. text .. "</p>")
  end
  s.holds(markdown, "| reject_se |")
  t.raises(function() t.snapshot("x", { "a", ["1"] = "b" }) end, 'the keys 1 and "1"')
end)

t.case("the sandbox runs any number of threads, and tells a missing folder from a forbidden one", function()
  local code = STUDY .. "print(study(50, { replicates = 64, threads = 16 }).replicates)"
  t.equal({ run(code, "--sandbox --memory 100") }, { "64\n", 0 })
  t.equal(s.succeed(("ulimit -d 80000; %s %s"):format(s.jointseq, s.file("x.lua", code))), "64\n")
  local folder = s.folder()
  local function write(path)
    return run(
      ("require 'jointseq'.table{ columns = { 'x' }, rows = {} }:write(%q)"):format(path),
      "--sandbox --allow " .. folder
    )
  end
  s.holds(write(folder .. "/absent/deeper/x.csv"), "No such file or directory")
  s.holds(write(folder .. "/../absent/x.csv"), "the sandbox does not allow")
end)

t.case("nothing loads libraries from the current folder", function()
  for _, name in ipairs{ "jointseq", "libjointseq.so", "jointseq.so", "jointseq-mpi.so" } do
    for path in s.succeed(("readelf -d %s/%s"):format(s.build, name)):gmatch("PATH%)[^[]*%[(.-)%]") do
      for entry in (path .. ":"):gmatch("(.-):") do
        assert(entry:find("^/"), name .. " has the run path " .. path)
      end
    end
  end
end)

t.case("other threads are inside the sandbox too", function()
  local script = s.file("escape.lua", [[local js = require "jointseq"
    js.experiment{ model = js.model(), design = js.design(), n = 20, at = { times = { 3 } }, replicates = 4,
      parallel = true, methods = { { name = "x", analyse = function() io.open(arg[1], "w") end } } }]])
  s.holds(
    s.shell(("%s --threads 2 --sandbox %s %s"):format(s.jointseq, script, s.path("out"))), "the sandbox does not allow"
  )
end)

t.case("a snapshot of a design or a spending function shows first what matters, a line each in TAP", function()
  local folder = s.folder()
  local function test(rho, flags)
    s.write(folder .. "/a_test.lua", ([[
      local js = require "jointseq"
      js.test.case("design", function() js.test.snapshot("design", js.design{ efficacy = js.spending.power(%d) }) end)
      js.test.case("own", function() js.test.snapshot("own", function(t, total) return total * t ^ %d end) end)
    ]]):format(rho, rho))
    return s.shell(("%s test %s %s"):format(s.jointseq, flags, folder))
  end
  test(2, "--update")
  t.equal(select(2, test(2, "")), 0)
  local output = test(3, "--format tap")
  s.holds(output, "message: |-\n", "snapshot 'design': at upper[1], expected", "\n    at upper[2], expected")
  s.holds(output, "at of 0.025[10], expected 0.00625, found 0.003125")
end)
