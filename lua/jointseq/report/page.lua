-- The parts of a report's page. It must read well on a phone, on a desk and on paper.
local chart = require "jointseq.charts.chart"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markup = require "jointseq.charts.markup"

local element = markup.element

local M = {}

local WIDE, NARROW = 680, 350

local HEAD = [[<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 Helvetica, Arial, sans-serif; color: #111; background: white;
  max-width: 50em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.6em; margin-bottom: .2em }
h2, summary { font-size: 1.15em; font-weight: bold; margin: 1.6em 0 .5em; border-bottom: 1px solid #bbb }
h2 { break-after: avoid } summary { cursor: pointer }
.decision { font-size: 1.2em; font-weight: bold; border: 2px solid #111; padding: .6em .8em }
.warnings { border-left: 4px solid #d55e00; padding-left: 1.6em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .92em; font-variant-numeric: tabular-nums; margin: .5em 0 }
th, td { padding: .25em .55em; border-bottom: 1px solid #ddd; text-align: right; vertical-align: top }
.words { text-align: left }
figure { margin: 1.2em 0 } figure div > svg { max-width: 100%; height: auto }
figcaption, .small { font-size: .9em; color: #444 }
pre, li { white-space: pre-wrap; overflow-wrap: anywhere } pre { font-size: .8em; background: #f5f5f5; padding: .8em }
figure, table, .decision { break-inside: avoid }
.narrow { display: none }
@media screen and (max-width: 600px) {
  .wide { display: none } .narrow { display: block } th, td { padding: .25em .3em } table { font-size: .85em }
}
.confidential { color: #a00; font-weight: bold; font-size: .9em; margin: 0 }
.sheets { width: 100%; table-layout: fixed; font-size: 1em; margin: 0; break-inside: auto }
.sheets > * > tr > td { padding: 0; border: 0; text-align: left }
@page { margin: 16mm }
@media print { body { font-size: 10pt; margin: 0; max-width: none } figure div > svg { max-width: 80% } }
</style>
]]

---@param rows string[][]
---@return Markup
function M.grid(rows)
  return element("div", {
    class = "scroll",
    element(
      "table",
      lists.map(rows, function(row, r)
        return element(
          "tr",
          lists.map(
            row,
            function(cell, c)
              return element(r == 1 and "th" or "td", { class = format.is_wordy(rows, c) and "words" or nil, cell })
            end
          )
        )
      end)
    ),
  })
end

---@param texts string[]
---@param class string?
---@return Markup|false
function M.bullets(texts, class)
  return #texts > 0
    and element("ul", { class = class, lists.map(texts, function(text) return element("li", { text }) end) })
end

---@param heading string
---@param content any[]
---@return Markup[]
function M.section(heading, content) return { element("h2", { heading }), content } end

---@param text string|false|nil
---@param class string?
---@return Markup|false
function M.paragraph(text, class) return text and element("p", { class = class, text }) or false end

---@param text string
---@return Markup
function M.code(text) return element("pre", { text }) end

---Draws at two widths, of which the style shows one, so that text keeps its size on a phone.
---@param content Chart|(fun(width: number): Drawing)|nil
---@param caption string
---@return Markup|false
function M.figure(content, caption)
  local function at(width, class)
    local drawing =
      type(content) == "function" and content(width) or chart.draw(lists.merge(content, { width = width }))
    return element("div", { class = class, drawing })
  end
  return content and element(
    "figure", { at(WIDE, "wide"), at(NARROW, "narrow"), element("figcaption", { caption }) }
  ) or false
end

---@param heading string
---@param content any[]
---@return Markup
function M.folded(heading, content) return element("details", { element("summary", { heading }), content }) end

---A table's head is the one thing that every browser prints on each page.
---@param content any[]
---@return Markup
local function marked_confidential(content)
  local function part(name, inside) return element(name, { element("tr", { element("td", inside) }) }) end
  local mark = M.paragraph("Confidential: closed report, for the monitoring committee only", "confidential")
  return element("table", { class = "sheets", role = "presentation", part("thead", { mark }), part("tbody", content) })
end

---@param title string
---@param content any[]
---@param confidential boolean?
---@return string
function M.html(title, content, confidential)
  local body = { element("h1", { title }), content }
  return "<!DOCTYPE html>\n" .. markup.render(element("html", {
    lang = "en",
    element("head", { { markup = HEAD }, element("title", { title }) }),
    element("body", { confidential and marked_confidential(body) or body }),
  }))
end

return M
