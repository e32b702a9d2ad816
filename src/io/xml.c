#include "io/xml.h"

#include <string.h>

const char *js_xml_local_name(const char *name) {
  for (const char *c = name; *c; c++)
    if (*c == ':')
      return c + 1;
  return name;
}

const char *js_xml_attribute(const char **attributes, const char *name) {
  for (; *attributes; attributes += 2)
    if (strcmp(attributes[0], name) == 0)
      return attributes[1];
  return NULL;
}

#ifdef JS_EXPAT_LIBRARY
static void stop(js_xml *xml) {
  xml->stopped = true;
  xml->XML_StopParser(xml->parser, XML_FALSE);
}

static void on_start(void *self, const char *name, const char **attributes) {
  js_xml *xml = self;
  if (!xml->stopped && !xml->start(xml->context, js_xml_local_name(name), attributes))
    stop(xml);
}

static void on_end(void *self, const char *name) {
  js_xml *xml = self;
  if (!xml->stopped && !xml->end(xml->context, js_xml_local_name(name)))
    stop(xml);
}

static void on_text(void *self, const char *text, int length) {
  js_xml *xml = self;
  if (!xml->stopped && !xml->text(xml->context, text, (size_t)length))
    stop(xml);
}

/* No workbook has a document type, and its entities could expand without end. */
static void on_doctype(void *self, const char *name, const char *system, const char *public, int subset) {
  (void)name, (void)system, (void)public, (void)subset;
  stop(self);
}

js_status js_xml_open(js_xml *xml) {
  const js_symbol symbols[] = {JS_SYMBOL(*xml, XML_ParserCreate),
                               JS_SYMBOL(*xml, XML_ParserFree),
                               JS_SYMBOL(*xml, XML_SetUserData),
                               JS_SYMBOL(*xml, XML_SetElementHandler),
                               JS_SYMBOL(*xml, XML_SetCharacterDataHandler),
                               JS_SYMBOL(*xml, XML_SetStartDoctypeDeclHandler),
                               JS_SYMBOL(*xml, XML_Parse),
                               JS_SYMBOL(*xml, XML_StopParser)};
  if (!js_load_library(JS_EXPAT_LIBRARY, symbols, sizeof symbols / sizeof *symbols))
    return JS_INVALID;
  xml->parser = xml->XML_ParserCreate(NULL);
  if (!xml->parser)
    return JS_NO_MEMORY;
  xml->XML_SetUserData(xml->parser, xml);
  xml->XML_SetElementHandler(xml->parser, on_start, on_end);
  xml->XML_SetCharacterDataHandler(xml->parser, on_text);
  xml->XML_SetStartDoctypeDeclHandler(xml->parser, on_doctype);
  return JS_OK;
}

bool js_xml_feed(js_xml *xml, const char *piece, size_t length) {
  return xml->XML_Parse(xml->parser, piece, (int)length, length == 0) == XML_STATUS_OK;
}

void js_xml_close(js_xml *xml) {
  if (xml->parser)
    xml->XML_ParserFree(xml->parser);
  xml->parser = NULL;
}

#else
js_status js_xml_open(js_xml *xml) {
  (void)xml;
  return JS_INVALID;
}

bool js_xml_feed(js_xml *xml, const char *piece, size_t length) {
  (void)xml, (void)piece, (void)length;
  return false;
}

void js_xml_close(js_xml *xml) {
  (void)xml;
}
#endif
