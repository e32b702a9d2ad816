# Turns a CSV file of numbers into another format, for readers.lua: convert.R FROM TO rds|json|xlsx
arguments <- commandArgs(TRUE)
frame <- read.csv(arguments[1])
to <- arguments[2]
joined <- function(separator) do.call(paste, c(frame, sep = separator))

if (arguments[3] == "rds") {
  saveRDS(frame, to)
} else if (arguments[3] == "json") {
  columns <- paste0('{"name":"', names(frame), '"}', collapse = ",")
  writeLines(c(paste0('{"columns":[', columns, "]}"), paste0("[", joined(","), "]")), to)
} else {
  unlink(to) # zip would add to it
  setwd(tempdir())
  dir.create("_rels")
  link <- '<Relationships><Relationship Id="a" Type="%s" Target="%s"/></Relationships>'
  writeLines(sprintf(link, "officeDocument", "book.xml"), "_rels/.rels")
  writeLines(sprintf(link, "worksheet", "sheet.xml"), "_rels/book.xml.rels")
  writeLines('<workbook><sheet name="data" id="a"/></workbook>', "book.xml")
  header <- paste0('<c t="str"><v>', names(frame), "</v></c>", collapse = "")
  rows <- paste0("<row><c><v>", joined("</v></c><c><v>"), "</v></c></row>")
  writeLines(c("<worksheet><row>", header, "</row>", rows, "</worksheet>"), "sheet.xml")
  stopifnot(system2("zip", c("-qr", to, "_rels", "book.xml", "sheet.xml")) == 0)
}
