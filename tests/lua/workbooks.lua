-- Workbooks for the tests to read.
local s = require "support"

local M = {}

-- A workbook from its sheets' rows. Style 1 is a built-in date, 2 a custom one, and 3 only looks like one.
-- 4 is an elapsed time. A sheet is its name, its rows, and what comes before and after them.
function M.write(sheets, properties, strings)
  local folder, names, links = s.folder(), "", ""
  local function link(id, kind, target)
    return ('<Relationship Id="%s" Type="http://example.org/%s" Target="%s"/>'):format(id, kind, target)
  end
  s.succeed(("mkdir -p %s/_rels %s/xl/_rels"):format(folder, folder))
  for i, sheet in ipairs(sheets) do
    names = names .. ('<x:sheet name="%s" r:id="s%d"/>'):format(sheet[1], i)
    links = links .. link("s" .. i, "worksheet", ("/xl/%d.xml"):format(i))
    s.write(
      ("%s/xl/%d.xml"):format(folder, i),
      ("%s<worksheet><sheetData>%s</sheetData>%s</worksheet>"):format(sheet[3] or "", sheet[2], sheet[4] or "")
    )
  end
  for part, text in pairs{
    ["_rels/.rels"] = "<Relationships>" .. link("a", "officeDocument", "xl/workbook.xml") .. "</Relationships>",
    ["xl/_rels/workbook.xml.rels"] = ("<Relationships>%s%s%s</Relationships>"):format(
      links, link("b", "styles", "styles.xml"), link("c", "sharedStrings", "text.xml")
    ),
    ["xl/workbook.xml"] = (
      '<x:workbook xmlns:x="x" xmlns:r="r"><x:workbookPr %s/>%s</x:workbook>'
    ):format(properties or "", names),
    ["xl/text.xml"] = "<sst>" .. (strings or "") .. "</sst>",
    ["xl/styles.xml"] = [[<styleSheet><numFmt numFmtId="164" formatCode="[$-409]d\-mmm\-yyyy"/>
      <numFmt numFmtId="165" formatCode="[Red]0 &quot;days&quot;"/><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
      <cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/>
      <xf numFmtId="46"/></cellXfs></styleSheet>]],
  } do
    s.write(folder .. "/" .. part, text)
  end
  s.succeed(("cd %s && zip -q1r book.xlsx _rels xl"):format(folder))
  return folder .. "/book.xlsx"
end

function M.text_row(...)
  return "<row>" .. table.concat(
    s.map({ ... }, function(text) return '<c t="inlineStr"><is><t>' .. text .. "</t></is></c>" end)
  ) .. "</row>"
end

return M
