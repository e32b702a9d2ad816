-- Line charts as SVG.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local element = require "jointseq.output.markup".element

---@class Series
---@field x number[]
---@field y (number|false)[] points that are not finite are left out
---@field name string? for the legend
---@field colour integer 0 is black
---@field dashed boolean?
---@field dots boolean?
---@field faint boolean? background, which is clipped and does not set the scale

---@class Chart
---@field title string
---@field x_label string
---@field y_label string
---@field series Series[]
---@field x_from number?
---@field y_from number?
---@field y_to number?
---@field counts { name: string, colour: integer, at: fun(x: number): integer }[]? rows under the axis

local WIDTH, PLOT_HEIGHT, TOP, LEFT, RIGHT, LINE = 680, 290, 36, 70, 24, 18
local CHARACTER = 6.8 -- a generous mean width at our font size

-- Okabe and Ito's colours, which the colour-blind can tell apart.
local COLOURS = { "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777" }

---@param index integer
---@return string
local function colour(index) return index == 0 and "#111111" or COLOURS[(index - 1) % #COLOURS + 1] end

---@param chart Chart
---@param axis "x"|"y"
---@return number low, number high
local function extent(chart, axis)
  local low, high = chart[axis .. "_from"] or math.huge, chart[axis .. "_to"] or -math.huge
  for _, series in ipairs(chart.series) do
    for i, value in ipairs(series.faint and {} or series[axis]) do
      if schema.is_finite(series.y[i]) then
        low, high = math.min(low, value), math.max(high, value)
      end
    end
  end
  if low > high then return 0, 1 end
  return low, high - low > 1e-9 * math.abs(low) and high or low + math.max(1, math.abs(low))
end

---Round ticks that cover the data, and the map from data to pixels.
---@param chart Chart
---@param axis "x"|"y"
---@param from number
---@param to number
---@return number[] ticks, fun(value: number): number
local function scale(chart, axis, from, to)
  local low, high = extent(chart, axis)
  local rough = (high - low) / 7
  local power = 10 ^ math.floor(math.log(rough, 10))
  local step = power * (rough > 5 * power and 10 or rough > 2 * power and 5 or rough > power and 2 or 1)
  local first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
  local ticks = lists.build(math.min(last - first + 1, 20), function(i) return (first + i - 1) * step end)
  return ticks,
    function(value)
      local pixel = from + (value / step - first) / (last - first) * (to - from)
      return math.floor(10 * pixel + 0.5) / 10
    end
end

---@param x number
---@param y number
---@param content string|integer
---@param attributes table?
---@return Markup
local function text(x, y, content, attributes)
  return element("text", lists.merge({ x = x, y = y, text_anchor = "middle", content }, attributes))
end

---@param series Series
---@param points number[][] in pixels
---@return table
local function stroke(series, points)
  local path =
    table.concat(lists.map(points, function(p) return format.short(p[1]) .. "," .. format.short(p[2]) end), " ")
  return {
    element("polyline", {
      points = path,
      fill = "none",
      stroke = colour(series.colour),
      stroke_linejoin = "round",
      stroke_width = series.faint and 1 or 2,
      stroke_dasharray = series.dashed and "6 4" or nil,
      opacity = series.faint and 0.18 or nil,
    }),
    series.dots and lists.map(
      points,
      function(p) return element("circle", { cx = p[1], cy = p[2], r = 3.5, fill = colour(series.colour) }) end
    ) or false,
  }
end

---@param series Series
---@param x fun(value: number): number
---@param y fun(value: number): number
---@return table
local function draw(series, x, y)
  local points = {}
  for i, value in ipairs(series.y) do
    points[#points + 1] = schema.is_finite(value) and { x(series.x[i]), y(value) } or nil
  end
  return stroke(series, points)
end

---@param chart Chart
---@param top number
---@return table, number bottom
local function legend(chart, top)
  local parts, x = {}, LEFT
  for _, series in ipairs(lists.filter(chart.series, function(each) return each.name end)) do
    local name = format.plain(series.name)
    local width = 46 + CHARACTER * (utf8.len(name) or #name)
    if x > LEFT and x + width > WIDTH then
      x, top = LEFT, top + LINE
    end
    parts[#parts + 1] = {
      stroke(lists.merge(series, { dots = false }), { { x, top - 4 }, { x + 22, top - 4 } }),
      text(x + 28, top, name, { text_anchor = "start" }),
    }
    x = x + width
  end
  return parts, top + LINE / 2
end

---@param chart Chart
---@param ticks number[]
---@param x fun(value: number): number
---@param top number
---@return table, number bottom
local function counts(chart, ticks, x, top)
  if not chart.counts then return {}, top end
  local parts = { text(8, top, "At risk", { text_anchor = "start", font_weight = "bold" }) }
  for r, row in ipairs(chart.counts) do
    local y = top + r * LINE
    parts[r + 1] = {
      stroke(row, { { 8, y - 4 }, { 30, y - 4 } }),
      lists.map(ticks, function(tick) return text(x(tick), y, row.at(tick), { fill = colour(row.colour) }) end),
    }
  end
  return parts, top + (#chart.counts + 1.4) * LINE
end

---@param chart Chart
---@return Markup
return function(chart)
  local bottom, right = TOP + PLOT_HEIGHT, WIDTH - RIGHT
  local x_ticks, x = scale(chart, "x", LEFT, right)
  local y_ticks, y = scale(chart, "y", bottom, TOP)
  local at_risk, below = counts(chart, x_ticks, x, bottom + 3.4 * LINE)
  local key, height = legend(chart, below)
  local function rule(x1, y1, x2, y2)
    return element("line", { x1 = x1, y1 = y1, x2 = x2, y2 = y2, stroke = "#e2e2e2" })
  end
  local function layer(faint)
    return lists.map(chart.series, function(series) return (series.faint or false) == faint and draw(series, x, y) end)
  end
  local area = { LEFT, TOP, right - LEFT, PLOT_HEIGHT }
  return element("svg", {
    xmlns = "http://www.w3.org/2000/svg",
    viewBox = ("0 0 %d %s"):format(WIDTH, format.short(height)),
    width = WIDTH,
    height = height,
    role = "img",
    font_family = "Helvetica, Arial, sans-serif",
    font_size = 12,
    element("title", { chart.title }),
    element("rect", { width = WIDTH, height = height, fill = "white" }),
    text(LEFT, 20, chart.title, { text_anchor = "start", font_size = 14, font_weight = "bold" }),
    lists.map(
      x_ticks,
      function(t) return { rule(x(t), TOP, x(t), bottom), text(x(t), bottom + 17, format.short(t)) } end
    ),
    lists.map(
      y_ticks,
      function(t)
        return { rule(LEFT, y(t), right, y(t)), text(LEFT - 7, y(t) + 4, format.short(t), { text_anchor = "end" }) }
      end
    ),
    text((LEFT + right) / 2, bottom + 36, chart.x_label),
    text(-(TOP + bottom) / 2, 18, chart.y_label, { transform = "rotate(-90)" }),
    -- A nested svg clips without an id, which several charts in one page would have to keep apart.
    element(
      "svg",
      { x = area[1], y = area[2], width = area[3], height = area[4], viewBox = table.concat(area, " "), layer(true) }
    ),
    layer(false),
    at_risk,
    key,
  })
end
