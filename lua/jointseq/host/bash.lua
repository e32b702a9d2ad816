-- Completion for bash, made from the command line's own tables.
local api = require "jointseq.base.api"
local lists = require "jointseq.base.lists"

local SCRIPT = [[
# The output of `jointseq help --bash`.
_jointseq() {
  local word=${COMP_WORDS[COMP_CWORD]} command='' each flags='%s' names=''
  for each in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case $command$each in %s) command=$each ;; esac
  done
  case $command in
%s
    '') names='%s' ;;
  esac
  case ${COMP_WORDS[COMP_CWORD-1]} in
    --format) flags='' names='text tap junit' ;;
    --allow | --data | --cases | --output) names='' ;;
  esac
  [ "${word:0:1}" = - ] && names=$flags
  mapfile -t COMPREPLY < <(compgen -W "$names" -- "$word")
  [ -n "$command" ] || [ "${word:0:1}" = - ] || mapfile -t -O ${#COMPREPLY[@]} COMPREPLY < <(compgen -f -- "$word")
}
complete -o default -o filenames -F _jointseq jointseq]]

---@param global table<string, any> by flag
---@param commands table<string, { flags: table<string, any> }>
---@return string
return function(global, commands)
  local function words(set) return table.concat(lists.keys(set), " ") end
  local topics = {}
  for _, declaration in ipairs(api.declarations) do
    topics[declaration.name:match("^js%.(.*)") or declaration.name:match(":(.*)")] = true
  end
  local cases = lists.map(lists.keys(commands), function(name)
    local names = name == "help" and words(topics) or ""
    return ("    %s) flags+=' %s' names='%s' ;;"):format(name, words(commands[name].flags), names)
  end)
  return SCRIPT:format(words(global), words(commands):gsub(" ", " | "), table.concat(cases, "\n"), words(commands))
end
