-- Charts as SVG.
local element = require "jointseq.charts.markup".element
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---@class Series
---@field x number[]
---@field y (number|false)[] points that are not finite are left out
---@field low (number|false)[]? with `high`, error bars
---@field high (number|false)[]?
---@field band boolean? those are shaded between instead
---@field name string? for the legend
---@field colour integer 0 is black
---@field dashed boolean?
---@field dots boolean?
---@field unjoined boolean? no line
---@field faint boolean? background, which is clipped and does not set the scale

---@class Chart
---@field title string
---@field x_label string
---@field y_label string
---@field series Series[]
---@field x_from number?
---@field x_to number?
---@field y_from number?
---@field y_to number?
---@field x_names string[]? for the places 1, 2, ... on the axis
---@field reference number? a level to mark
---@field counts { name: string, colour: integer, at: fun(x: number): integer }[]? rows under the axis
---@field width number? in pixels
---@field no_legend boolean?

---@class Drawing: Markup
---@field width number
---@field height number

local M = {}

local WIDTH, TOP, LINE = 680, 36, 18
local CHARACTER = 6.8 -- a generous mean width at our font size

-- Okabe and Ito's colours, which the colour-blind can tell apart.
local COLOURS = { "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777" }

---@param index integer
---@return string
function M.colour(index) return index == 0 and "#111111" or COLOURS[(index - 1) % #COLOURS + 1] end

---@param chart Chart
---@param axis "x"|"y"
---@return number low, number high
function M.extent(chart, axis)
  local low, high = chart[axis .. "_from"] or math.huge, chart[axis .. "_to"] or -math.huge
  local function take(value)
    if not schema.is_finite(value) then return end
    low, high = math.min(low, value), math.max(high, value)
  end
  take(axis == "y" and chart.reference)
  for _, series in ipairs(chart.series) do
    for i, value in ipairs(series.faint and {} or series[axis]) do
      take(schema.is_finite(series.y[i]) and value)
      take(axis == "y" and series.low and series.low[i])
      take(axis == "y" and series.high and series.high[i])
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
  local low, high = M.extent(chart, axis)
  local rough = (high - low) / (math.abs(to - from) < (axis == "x" and 400 or 250) and 5 or 7)
  local power = 10 ^ math.floor(math.log(rough, 10))
  local step = power * (rough > 5 * power and 10 or rough > 2 * power and 5 or rough > power and 2 or 1)
  local first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
  local ticks = lists.build(math.min(last - first + 1, 20), function(i) return (first + i - 1) * step end)
  if axis == "x" and chart.x_names then
    ticks, step, first, last = lists.range(#chart.x_names), 1, 0.5, #chart.x_names + 0.5
  end
  return ticks, function(value)
    local pixel = from + (value / step - first) / (last - first) * (to - from)
    return math.floor(10 * pixel + 0.5) / 10
  end
end

---@param x number
---@param y number
---@param content string|integer
---@param attributes table<string, any>?
---@return Markup
function M.text(x, y, content, attributes)
  return element("text", lists.merge({ x = x, y = y, text_anchor = "middle", content }, attributes))
end
local text = M.text

---@param points number[][] in pixels
---@return string
local function path_of(points)
  return table.concat(lists.map(points, function(p) return format.short(p[1]) .. "," .. format.short(p[2]) end), " ")
end

---@param series Series
---@param points number[][] in pixels
---@return Markup[]
function M.stroke(series, points)
  local ink, opacity = M.colour(series.colour), series.faint and 0.18 or nil
  return {
    not series.unjoined and element("polyline", {
      points = path_of(points),
      fill = "none",
      stroke = ink,
      stroke_linejoin = "round",
      stroke_width = series.faint and 1 or 2,
      stroke_dasharray = series.dashed and "6 4" or nil,
      opacity = opacity,
    }),
    series.dots and lists.map(points, function(p)
      return element("circle", { cx = p[1], cy = p[2], r = series.faint and 2 or 3.5, fill = ink, opacity = opacity })
    end) or false,
  }
end

---@param series Series
---@param x fun(value: number): number
---@param y fun(value: number): number
---@return Markup[]
local function draw(series, x, y)
  local points, bars, outline = {}, {}, {}
  for i, value in ipairs(series.y) do
    points[#points + 1] = schema.is_finite(value) and { x(series.x[i]), y(value) } or nil
    if series.low and schema.is_finite(series.low[i]) and schema.is_finite(series.high[i]) then
      local at, low, high = x(series.x[i]), y(series.low[i]), y(series.high[i])
      bars[#bars + 1] = ("M%s,%sh6m-3,0V%sm-3,0h6"):format(format.short(at - 3), format.short(low), format.short(high))
      table.insert(outline, 1, { at, low })
      outline[#outline + 1] = { at, high }
    end
  end
  local ink = M.colour(series.colour)
  local spread = series.band and element("polygon", { points = path_of(outline), fill = ink, opacity = 0.13 })
    or bars[1] and element("path", { d = table.concat(bars), stroke = ink, stroke_width = 1.3, fill = "none" })
  return { spread or false, M.stroke(series, points) }
end

---@param all Series[]
---@param left number
---@param width number
---@param top number
---@return Markup[], number bottom
local function legend(all, left, width, top)
  local parts, x = {}, left
  for _, series in ipairs(lists.filter(all, function(each) return each.name end)) do
    local name = format.plain(series.name)
    local room = 46 + CHARACTER * (utf8.len(name) or #name)
    if x > left and x + room > width + 18 then
      x, top = left, top + LINE
    end
    parts[#parts + 1] = {
      M.stroke({ colour = series.colour, dashed = series.dashed }, { { x, top - 4 }, { x + 22, top - 4 } }),
      text(x + 28, top, name, { text_anchor = "start" }),
    }
    x = x + room
  end
  return parts, parts[1] and top + LINE / 2 or top - LINE / 2
end

---@param chart Chart
---@param ticks number[]
---@param x fun(value: number): number
---@param top number
---@return Markup[], number bottom
local function counts(chart, ticks, x, top)
  if not chart.counts then return {}, top end
  local parts = { text(8, top, "At risk", { text_anchor = "start", font_weight = "bold" }) }
  for r, row in ipairs(chart.counts) do
    local y = top + r * LINE
    parts[r + 1] = {
      M.stroke(row, { { 8, y - 4 }, { 30, y - 4 } }),
      lists.map(ticks, function(tick) return text(x(tick), y, row.at(tick), { fill = M.colour(row.colour) }) end),
    }
  end
  return parts, top + (#chart.counts + 1.4) * LINE
end

---@param title string
---@param width number
---@param height number
---@param content any
---@return Drawing
function M.sheet(title, width, height, content)
  local svg = element("svg", {
    xmlns = "http://www.w3.org/2000/svg",
    viewBox = ("0 0 %s %s"):format(format.short(width), format.short(height)),
    width = width,
    height = height,
    role = "img",
    font_family = "Helvetica, Arial, sans-serif",
    font_size = 12,
    element("title", { title }),
    element("rect", { width = width, height = height, fill = "white" }),
    content,
  })
  return lists.merge(svg, { width = width, height = height })
end

---@param x number
---@param title string
---@return Markup
function M.heading(x, title)
  return text(x, 20, title, { text_anchor = "start", font_size = 14, font_weight = "bold" })
end

---@param x1 number
---@param y1 number
---@param x2 number
---@param y2 number
---@param ink string?
---@return Markup
function M.rule(x1, y1, x2, y2, ink)
  return element("line", { x1 = x1, y1 = y1, x2 = x2, y2 = y2, stroke = ink or "#e2e2e2" })
end

---@param chart Chart
---@return Drawing
function M.draw(chart)
  local width = chart.width or WIDTH
  local is_narrow = width < 500
  local left, right, bottom = is_narrow and 62 or 70, width - (is_narrow and 16 or 24), TOP + (is_narrow and 220 or 290)
  local x_ticks, x = scale(chart, "x", left, right)
  local y_ticks, y = scale(chart, "y", bottom, TOP)
  local at_risk, below = counts(chart, x_ticks, x, bottom + 3.4 * LINE)
  local key, height = legend(chart.no_legend and {} or chart.series, is_narrow and 8 or left, width, below)
  local function layer(faint)
    return lists.map(chart.series, function(series) return (series.faint or false) == faint and draw(series, x, y) end)
  end
  local area = { left, TOP, right - left, bottom - TOP }
  return M.sheet(chart.title, width, height, {
    M.heading(is_narrow and #chart.title > 34 and 8 or left, chart.title),
    lists.map(x_ticks, function(t)
      return {
        M.rule(x(t), TOP, x(t), bottom), text(x(t), bottom + 17, chart.x_names and chart.x_names[t] or format.short(t)),
      }
    end),
    lists.map(y_ticks, function(t)
      return { M.rule(left, y(t), right, y(t)), text(left - 7, y(t) + 4, format.short(t), { text_anchor = "end" }) }
    end),
    chart.reference and M.rule(left, y(chart.reference), right, y(chart.reference), "#555555") or false,
    text((left + right) / 2, bottom + 36, chart.x_label),
    text(-(TOP + bottom) / 2, is_narrow and 14 or 18, chart.y_label, { transform = "rotate(-90)" }),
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

---Charts side by side, in rows of up to three.
---@param title string
---@param charts Chart[]
---@param key Series[]? one legend for them all
---@return Drawing
function M.panels(title, charts, key)
  local across = #charts == 4 and 2 or math.min(3, #charts)
  local width, top, tallest, parts = across == 3 and 340 or 420, 28, 0, { M.heading(8, title) }
  for i, chart in ipairs(charts) do
    local panel, column = M.draw(lists.merge(chart, { width = width, no_legend = key ~= nil })), (i - 1) % across
    parts[i + 1] = element("g", { transform = ("translate(%d %s)"):format(column * width, format.short(top)), panel })
    tallest = math.max(tallest, panel.height)
    if column == across - 1 or i == #charts then
      top, tallest = top + tallest, 0
    end
  end
  local shown, height = legend(key or {}, 62, across * width, top + LINE)
  return M.sheet(title, across * width, height, { parts, shown })
end

return M
