-- Reads a data frame from R's rds and rda files. A column is decoded only when it is used.
local columns = require "jointseq.formats.r_columns"
local core = require "jointseq.core"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local members = require "jointseq.formats.members"
local r = require "jointseq.formats.r_objects"

---Adds the data frames that an object is, or holds in its lists.
---@param frames { name: string, value: RObject }[]
---@param name string?
---@param object RObject
local function gather_frames(frames, name, object)
  if object.type ~= r.LIST then return end
  if lists.find(r.texts_of(object, "class"), "data.frame") then
    return table.insert(frames, { name = name or "one data frame", value = object })
  end
  local names = r.texts_of(object, "names")
  for i, item in ipairs(object.values()) do
    gather_frames(frames, (name and name .. "$" or "") .. ((names[i] or "") ~= "" and names[i] or i), item)
  end
end

---A frame in a list is `list$frame`, or only `frame`. With no member named, the wanted columns may tell.
---@param source Source
---@param frames { name: string, value: RObject }[]
---@param wanted string[]
---@param member string?
---@return RObject
local function choose_frame(source, frames, wanted, member)
  local fitting = lists.filter(frames, function(frame)
    if member then return frame.name:match("%$([^$]*)$") == member end
    local names = lists.map(r.texts_of(frame.value, "names"), encoding.fold_name)
    return #lists.filter(wanted, function(name) return lists.find(names, encoding.fold_name(name)) end) == #wanted
  end)
  local titles = lists.field(frames, "name")
  if #fitting ~= 1 or #frames == 1 and not member or lists.find(titles, member) then
    return frames[members.choose(source.name, titles, member, "member")].value
  end
  local note = ("%s: only %s has the columns, and is read"):format(source.name, format.value(fitting[1].name))
  source.notes[#source.notes + 1] = not member and note or nil
  return fitting[1].value
end

---@param source Source
---@param vectors RObject[]
---@return integer
local function count_rows(source, vectors)
  local count = vectors[1] and vectors[1].length or 0
  source:check_rows(count)
  for _, vector in ipairs(vectors) do
    if vector.length ~= count then errors.fail("%s is a damaged R file: its columns differ in length", source.name) end
  end
  return count
end

---Rows that hold nothing at all are no rows, as in every other format.
---@param source Source
---@param vectors RObject[]
---@param count integer
local function drop_empty_rows(source, vectors, count)
  local filled, left = {}, count
  for _, vector in ipairs(vectors) do
    for row, value in ipairs(vector.values()) do
      if value and value ~= "" and not filled[row] then
        filled[row], left = true, left - 1
      end
    end
    if left == 0 then return end
  end
  source.sheet:keep(1, lists.filter(lists.range(count), function(row) return filled[row] end))
end

---@param source Source
---@param place integer
---@param name string
---@param object RObject
local function declare_column(source, place, name, object)
  local title = ("%s, column '%s'"):format(source.name, format.plain(name))
  local column, refusal = columns.describe(object, function(doubt) source:warn(place, doubt) end, title)
  if not column then
    source.types[place] = { refusal = refusal .. "; convert it in R to numbers, text, a factor or dates" }
    return table.insert(source.notes, ("%s: '%s' %s, and is not read"):format(source.name, format.plain(name), refusal))
  end
  local function load() source:check(core.set_column(source.sheet, place, column.kind, column.values())) end
  source.types[place], source.labels[name] = { unit = column.unit, load = load }, columns.labels(object)
end

---@param source Source
---@param bytes string
---@param wanted string[]
---@param options Layout
return function(source, bytes, wanted, options)
  local frames = {}
  for _, entry in ipairs(r.parse(source.name, bytes, options.encoding)) do
    gather_frames(frames, entry.name, entry.value)
  end
  if not frames[1] then errors.fail("%s holds no data frame", source.name) end
  local frame = choose_frame(source, frames, wanted, options.member)
  local objects, given = frame.values(), r.texts_of(frame, "names")
  local names, vectors =
    lists.build(#objects, function(j) return given[j] or "" end), lists.filter(objects, columns.is_vector)
  local count = count_rows(source, vectors)
  source:check(core.start_table(source.sheet, names, count))
  drop_empty_rows(source, vectors, count)
  for place, object in ipairs(objects) do
    declare_column(source, place, names[place], object)
  end
end
