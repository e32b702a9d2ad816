-- Stands for a module until it is first used, so that a script pays at its start only for what all scripts need.
---@param name string
---@return any
return function(name)
  return setmetatable({}, {
    __index = function(proxy, key)
      local value = require(name)[key]
      proxy[key] = type(value) == "function" and value or nil
      return value
    end,
    __call = function(_, ...) return require(name)(...) end,
  })
end
