-- Sharing files with other processes and users, and files past the limits.
local js = require "jointseq"
local s = require "support"
local t = js.test

t.case("two processes that update one record at once lose no look", function()
  local folder = s.folder()
  local script = s.file(
    "look.lua",
    [[
    local js, s = require "jointseq", require "support"
    local time, folder, armed = tonumber(arg[1]), arg[2], false
    local function efficacy(x, alpha) -- called between the loading and the saving of the record
      if armed and time == 2 and debug.traceback():find("judge") then
        armed =
          not os.execute(("touch %s/inside; until grep -qs waiting %s/log; do sleep 0.02; done"):format(folder, folder))
      end
      return alpha * x ^ 3
    end
    local design = js.design{ efficacy = efficacy }
    armed = true
    js.monitor{ design = design, data = s.trial365():cut{ time = time }, record = folder .. "/record.json" }]]
  )
  local function look(time) return ("timeout 60 %s %s %d %s"):format(s.jointseq, script, time, folder) end
  s.succeed(
    (
      "%s & until [ -e %s/inside ] || ! kill -0 $!; do sleep 0.02; done; %s 2>%s/log && wait $!"
    ):format(look(2), folder, look(3), folder)
  )
  s.holds(s.read(folder .. "/record.json"), '"at": "time 2"', '"at": "time 3"')
  t.equal(s.succeed("ls " .. folder), "inside\nlog\nrecord.json\n")
end)

t.case("two processes cannot both add look 2", function()
  local file = s.path("trial.json")
  local record = js.record{ file = file, design = js.design() }
  record:hold{ look = 1, estimate = 0, information = 5 }
  local code =
    "js = require 'jointseq'; js.record{ file = '%s', design = js.design() }:hold{ look = 2, estimate = 0, "
      .. "information = $i }"
  local output =
    s.succeed(('for i in 11 12 13 14 15 16; do %s -e "%s" & done; wait'):format(s.jointseq, code:format(file)))
  t.equal({ #record:status().acts, select(2, output:gsub("stands as it was recorded", "")) }, { 2, 5 })
end)

t.case("a replaced file keeps its owner, group and mode, whoever replaces it", function()
  if s.succeed("id -u") ~= "0\n" then t.skip("only root can set up another user's file") end
  local folder = s.succeed("mktemp -d"):gsub("\n", "")
  local _ <close> = setmetatable({}, { __close = function() s.succeed("rm -r " .. folder) end })
  local path = s.write(folder .. "/table.csv", ("old"):rep(99))
  s.succeed(("cp %s %s; chmod 777 %s; chown 4001:4002 %s; chmod 660 %s"):format(s.jointseq, folder, folder, path, path))
  for column, user in pairs{ by_root = "", by_colleague = "setpriv --reuid 4003 --regid 4003 --groups 4002" } do
    local code = ("require 'jointseq'.table{ columns = { '%s' }, rows = {} }:write('%s')"):format(column, path)
    s.succeed(('%s %s/jointseq -e "%s"'):format(user, folder, code))
    t.equal({ s.succeed("stat -c '%u %g %a' " .. path), s.read(path) }, { "4001 4002 660\n", column .. ",jointseq\n" })
  end
  t.equal(s.succeed("ls " .. folder), "jointseq\ntable.csv\n")
end)

t.case("the file and then its folder are synced", function()
  local log, folder = s.path("trace"), s.folder()
  local code = ("require 'jointseq'.table{ columns = { 'x' }, rows = {} }:write('%s/x.csv')"):format(folder)
  s.succeed(('strace -y -e trace=fsync,/rename -o %s %s -e "%s"'):format(log, s.jointseq, code))
  assert(s.read(log):find("fsync%b()%s+= 0\nrename[^\n]*\nfsync%(%d+<[^>]*folder>%)"), s.read(log))
end)

-- Working through the subjects would take several times the memory that is allowed here.
local function refuses(path, option, megabytes, message)
  local code = ("require 'jointseq'.read{ %s = '%s' }"):format(option, path)
  s.holds(s.succeed(('ulimit -d %d; ! %s -e "%s"'):format(megabytes * 1024, s.jointseq, code)), message)
  os.remove(path)
end

t.case("a file with too many subjects is refused before they take memory", function()
  local subjects, long = s.path("subjects.csv"), s.path("long.csv")
  s.succeed("{ echo id,time,event,treatment; yes 1,1,1,1 | head -n 20000001; } >" .. subjects)
  refuses(subjects, "subjects", 500, "more subjects than the limit of 20000000")
  s.succeed("{ echo time,event,treatment,visit_time,value,id; seq 20000001 | sed 's/^/,,,,,/'; } >" .. long)
  refuses(long, "file", 2500, "more subjects than the limit of 20000000")
end)

t.case("so is a statistical file that says it has too many", function()
  local bytes = s.read(s.statfile("dta", "id,time,event,treatment\n1,1,1,1\n"))
  local at = select(2, bytes:find("<N>"))
  local path = s.file("huge.dta", bytes:sub(1, at) .. string.pack("<I4", 20000001) .. bytes:sub(at + 5))
  refuses(path, "subjects", 100, "more subjects than the limit of 20000000")
end)
