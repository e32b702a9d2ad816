-- The command line.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local script = require "jointseq.scripting.script"
local settings = require "jointseq.base.settings"

local USAGE = [[
Usage:
  jointseq [options] SCRIPT [args]   run a Lua script; "-" is standard input
  jointseq [options] -e CODE         run some code
  jointseq [options]                 a prompt
  jointseq [options] test [paths]    run tests
      --filter TEXT                    only those whose names hold the text
      --format text|tap|junit          how to report
      --output FILE                    write that report to a file
      --update                         store snapshots anew
  jointseq validate                  check this installation against reference values
      --output FILE                    write the report to a file
      --data FOLDER                    find here the data sets that cannot ship with jointseq
      --cases FILE                     add cases of your own
  jointseq help [NAME]               a function's options, or the list of functions
      --markdown                       the whole reference
      --luals                          definitions for the Lua language server
      --bash                           completion for bash
      --r FOLDER                       the R package's wrappers and help pages, into a copy of its sources

Options:
  --threads N       threads for simulation (default: every core)
  --sandbox         no programs, native modules or files, but for:
  --allow FOLDER      files under this folder; may be repeated
  --memory MIB        the limit on memory (default: 2048)
  --time SECONDS      the limit on time (default: 3600)
  --bridge          serve the R package, which starts it
  --version         show the versions in use
  --help            show this text
]]

-- For each flag, the kind of its value, or false if it has none.
local GLOBAL = {
  ["--threads"] = schema.integer(1, core.limits.threads),
  ["--sandbox"] = false,
  ["--allow"] = schema.name,
  ["--memory"] = schema.integer(16, 1 << 30),
  ["--time"] = schema.between(0.01, 1e8),
  ["-e"] = schema.text,
  ["--bridge"] = false,
  ["--version"] = false,
  ["--help"] = false,
  ["-h"] = false,
}
local REPEATED = { allow = true, e = true }

---Reads flags from place `at` on, up to the first other word or (`to_end`) throughout.
---@param words string[]
---@param at integer
---@param flags table<string, Schema|false>
---@param options Options filled in
---@param to_end boolean?
---@return integer at, string[] others
local function parse(words, at, flags, options, to_end)
  local others = {}
  while words[at] and (to_end or words[at]:find("^%-.")) do
    local flag, value = words[at]:match("^(%-%-[^=]+)=(.*)")
    flag, at = flag or words[at], at + 1
    local kind, name = flags[flag], flag:match("^%-+(.+)")
    if flag == "--" then return at, table.move(words, at, #words, #others + 1, others) end
    if not name then
      others[#others + 1] = flag
    elseif kind == nil or value and not kind then
      errors.fail(
        "unknown option %s%s; see jointseq --help",
        words[at - 1],
        errors.suggestion(flag, lists.keys(flags))
      )
    else
      if kind and not value then
        value, at = words[at] or errors.fail("%s needs %s", flag, kind.text), at + 1
      end
      value = not kind or schema.check(kind, not kind.test(value) and tonumber(value) or value, flag)
      options[name] = REPEATED[name] and lists.join(options[name] or {}, { value }) or value
    end
  end
  return at, others
end

---@class Command
---@field flags table<string, Schema|false>
---@field run fun(words: string[], options: Options, host: Host): integer?

---@type table<string, Command>
local COMMANDS
COMMANDS = {
  test = {
    flags = {
      ["--filter"] = schema.text, ["--format"] = schema.name, ["--output"] = schema.name, ["--update"] = false,
    },
    run = function(paths, options, host) return require "jointseq.testing.runner"(paths, options, host) end,
  },
  validate = {
    flags = { ["--output"] = schema.name, ["--data"] = schema.name, ["--cases"] = schema.name },
    run = function(words, options)
      if words[1] then errors.fail("validate takes only options; got '%s'", words[1]) end
      require "jointseq.init"
      return require "jointseq.validation.validate"(options)
    end,
  },
  help = {
    flags = { ["--markdown"] = false, ["--luals"] = false, ["--bash"] = false, ["--r"] = schema.name },
    run = function(names, options)
      require "jointseq.init"
      if options.r then return require "jointseq.host.r_package"(options.r) end
      local help = require "jointseq.base.help"
      local text = options.markdown and help.markdown()
        or options.luals and require "jointseq.host.definitions"()
        or options.bash and require "jointseq.host.bash"(GLOBAL, COMMANDS)
      io.stdout:write(text or help.text(names[1]), "\n")
    end,
  },
}

---This process's rank according to a launcher of MPI jobs, or nil if none started it.
---@return integer?
local function launched_rank()
  if os.getenv("JOINTSEQ_INSIDE_MPI") or os.getenv("OMPI_COMM_WORLD_SIZE") == "1" then return nil end
  return tonumber(os.getenv("OMPI_COMM_WORLD_RANK") or os.getenv("PMIX_RANK") or os.getenv("PMI_RANK") or "")
end

---@param host Host
---@param options Options
---@return integer rank, integer size
local function find_ranks(host, options)
  local launched = launched_rank()
  if not launched then return 0, 1 end
  local rank, size, neighbours = host.join_ranks()
  if not rank then
    if launched == 0 then errors.warn("this jointseq has no MPI plug-in that loads, so rank 0 works alone") end
    return launched, 1
  end
  -- Ranks that the launcher has not bound to cores of their own would each take the whole machine.
  if not options.threads and core.cores == host.machine_cores then
    settings.threads = math.max(1, core.cores // neighbours)
  end
  return rank, size
end

---@param words string[]
---@param at integer the script's place
---@param options Options
---@param host Host
local function run_code(words, at, options, host)
  _G.arg = table.move(words, 0, #words, words[at] and -at or 0, {})
  for _, code in ipairs(options.e or {}) do
    script.run(script.load_text(code, "=(command line)"))
  end
  if words[at] and words[at] ~= "-" then
    script.run(script.load_file(words[at]), table.unpack(words, at + 1))
  elseif words[at] or not options.e and not script.is_interactive() then
    script.run(script.load_text(io.stdin:read("a") or "", "=stdin"), table.unpack(words, at + 1))
  elseif not options.e then
    require "jointseq.host.prompt"(host, options.sandbox)
  end
end

---@param options Options
---@return string?
local function answer(options)
  if options.help or options.h then return USAGE end
  local v = options.version and settings.versions()
  return v
    and ("jointseq %s (Lua %s, GSL %s, LAPACK %s, %s)\n"):format(v.jointseq, v.lua, v.gsl, v.lapack, v.instruction_set)
end

---@param words string[] with the program's name at 0
---@param host Host the executable's own functions
---@return integer status
return function(words, host)
  local options = {}
  local at = parse(words, 1, GLOBAL, options)
  local command = words[at - 1] ~= "--" and not options.e and COMMANDS[words[at]]
  local arguments = command and select(2, parse(words, at + 1, lists.merge(GLOBAL, command.flags), options, true))
  local reply = answer(options)
  if reply then return io.stdout:write(reply) and 0 end
  if not options.sandbox and (options.allow or options.memory or options.time) then
    errors.fail("--allow, --memory and --time go with --sandbox")
  end
  settings.threads = options.threads or settings.threads
  local rank, size = find_ranks(host, options)
  if options.sandbox then
    settings.most_threads = settings.threads
    require "jointseq.scripting.sandbox".enter(host, options, settings.threads)
  end
  if size > 1 then
    require "jointseq.init"
    require "jointseq.study.cluster".join(host, rank, size)
  end
  if rank > 0 then return 0 end
  if options.bridge then return require "jointseq.host.bridge"(host) or 0 end
  if command then return command.run(arguments, options, host) or 0 end
  run_code(words, at, options, host)
  return 0
end
