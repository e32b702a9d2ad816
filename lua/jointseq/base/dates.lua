-- Dates as text, and as days since 1970-01-01.
local M = {}

local MONTHS = {
  "january",
  "february",
  "march",
  "april",
  "may",
  "june",
  "july",
  "august",
  "september",
  "october",
  "november",
  "december",
}
local MONTH_NUMBER = { sept = 9 }
for number, name in ipairs(MONTHS) do
  MONTH_NUMBER[name], MONTH_NUMBER[name:sub(1, 3)] = number, number
end

M.DAYS_IN = { days = 1, weeks = 7, months = 30.4375, years = 365.25 }

---Counts in years that start in March, so that a leap day comes last.
---@param year integer
---@param month integer
---@param day integer
---@return integer
local function day_number(year, month, day)
  if month < 3 then
    year, month = year - 1, month + 12
  end
  return 365 * year + year // 4 - year // 100 + year // 400 + (153 * (month - 3) + 2) // 5 + day - 719469
end

---@param year string
---@param month string|integer|nil
---@param day string
---@return integer?
local function valid_day(year, month, day)
  local y, m, d = tonumber(year), tonumber(month or 0), tonumber(day)
  if m < 1 or m > 12 or d < 1 or day_number(y, m, d) >= day_number(y, m + 1, 1) then return nil end
  return day_number(y, m, d)
end

---What follows a date, as a share of a day in UTC.
---@param text string
---@return number?
local function time_of_day(text)
  if text == "" then return 0 end
  local hours, minutes, rest = text:match("^[t :,]+(%d%d?):(%d%d)(.*)$")
  if not hours or tonumber(hours) > 24 or tonumber(minutes) > 59 then return nil end
  local seconds, suffix = rest:match("^:?(%d?%d?)[.,]?%d* ?(.*)$")
  local total = (hours * 60 + minutes) * 60 + (tonumber(seconds) or 0)
  local sign, zone_hours, zone_minutes = suffix:match("^([+-])(%d%d):?(%d?%d?)$")
  if sign then
    total = total - (sign == "+" and 60 or -60) * (zone_hours * 60 + (tonumber(zone_minutes) or 0))
  elseif suffix == "am" or suffix == "pm" then
    total = total % 43200 + (suffix == "pm" and 43200 or 0)
  elseif suffix ~= "" and suffix ~= "z" and suffix ~= "utc" then
    return nil
  end
  return total / 86400
end

---The day if read day first, the day if read month first, and what follows the date.
---@param text string
---@return integer?, integer?, string?
local function readings(text)
  local year, month, day, rest = text:match("^(%d%d%d%d)[-/.](%d%d?)[-/.](%d%d?)(.*)$")
  if not year then
    year, month, day, rest = text:match("^([12][09]%d%d)(%d%d)(%d%d)(.*)$")
  end
  if not year then
    day, month, year, rest = text:match("^(%d%d?)%.?[-/ ]?(%a+)%.?[-/ ]?(%d%d%d%d)(.*)$")
    if not year then
      month, day, year, rest = text:match("^(%a+)%.? (%d%d?),? (%d%d%d%d)(.*)$")
    end
    month = MONTH_NUMBER[month]
  end
  if year then return valid_day(year, month, day), valid_day(year, month, day), rest end
  day, month, year, rest = text:match("^(%d%d?)[-/.](%d%d?)[-/.](%d%d%d%d)(.*)$")
  if year then return valid_day(year, month, day), valid_day(year, day, month), rest end
end

---The date if its day comes first, and the date if its month does. They are equal if the form settles it.
---@param text string
---@return number? day_first, number? month_first
function M.parse(text)
  local day_first, month_first, rest = readings(#text < 60 and text:lower() or "")
  local time = rest and time_of_day(rest)
  if not time then return nil, nil end
  return day_first and day_first + time, month_first and month_first + time
end

---The first and last days that a date without its day, or its day and month, could be.
---@param text string
---@return integer? first, integer? last
function M.partial(text)
  text = #text < 20 and text:lower():gsub("%f[%a]unk?", ""):gsub("%f[%a]uk%f[%A]", "") or ""
  local year, month = text:match("^[-/. ]*([12]%d%d%d)[-/.]?(%d?%d?)[-/.]*$")
  if year and month ~= "" and not text:find("%d%d%d%d[-/.]") then return nil end
  if not year then
    month, year = text:match("^[-/. ]*(%w+)[-/. ]+([12]%d%d%d)$")
  end
  if not year then
    month, year = text:match("^[-/. ]*(%a+)([12]%d%d%d)$")
  end
  local number = MONTH_NUMBER[month or ""] or month and month:find("^%d%d?$") and tonumber(month)
  if month == "" then return day_number(tonumber(year), 1, 1), day_number(tonumber(year), 12, 31) end
  if not number or number < 1 or number > 12 then return nil end
  return day_number(tonumber(year), number, 1), day_number(tonumber(year), number + 1, 1) - 1
end

---@param text string
---@return boolean
function M.has_short_year(text)
  return (text:find("^%d%d?[-/.]%d%d?[-/.]%d%d%f[%D]") or text:find("^%d%d?[-/ ]?%a%a%a+[-/ ]?%d%d%f[%D]")) ~= nil
end

---@param days number
---@return string
function M.text(days)
  local seconds = math.floor(days * 86400 + 0.5)
  return os.date(seconds % 86400 == 0 and "!%Y-%m-%d" or "!%Y-%m-%dT%H:%M:%S", seconds) --[[@as string]]
end

---The day on which a moment falls. A change of units can leave midnight just short; a day's last moment is 1e-6 short.
---@param days number
---@return string
function M.day_text(days) return M.text((days + 1e-7) // 1) end

---A date option. Its value stays text.
---@type Schema
M.schema = {
  text = 'a date such as "2014-03-01"',
  test = function(value)
    if type(value) ~= "string" then return false end
    local day_first, month_first = M.parse(value)
    return day_first and day_first == month_first
  end,
}

return M
