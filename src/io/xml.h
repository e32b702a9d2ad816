/* XML in pieces, through Expat, which is loaded on demand. */
#ifndef JS_IO_XML_H
#define JS_IO_XML_H

#ifdef JS_EXPAT_LIBRARY
#include <expat.h>
#endif

#include "io/library.h"

typedef struct {
  void *context;
  /* Each returns false to stop. Elements are named without their prefixes. */
  bool (*start)(void *context, const char *element, const char **attributes);
  bool (*end)(void *context, const char *element);
  bool (*text)(void *context, const char *text, size_t length);
  bool stopped;
#ifdef JS_EXPAT_LIBRARY
  XML_Parser parser;
  JS_POINTER(XML_ParserCreate);
  JS_POINTER(XML_ParserFree);
  JS_POINTER(XML_SetUserData);
  JS_POINTER(XML_SetElementHandler);
  JS_POINTER(XML_SetCharacterDataHandler);
  JS_POINTER(XML_SetStartDoctypeDeclHandler);
  JS_POINTER(XML_Parse);
  JS_POINTER(XML_StopParser);
#endif
} js_xml;

/* Needs the handlers set. JS_INVALID if the library is missing. */
js_status js_xml_open(js_xml *xml);
/* False if the XML is not well formed, or a handler has stopped it. An empty piece ends the document. */
bool js_xml_feed(js_xml *xml, const char *piece, size_t length);
void js_xml_close(js_xml *xml);

const char *js_xml_local_name(const char *name);
/* NULL if there is none. */
const char *js_xml_attribute(const char **attributes, const char *name);

#endif
