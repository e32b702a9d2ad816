/* A lane for each spell. See spells.h. */
#include "estimators/last_value/spells.h"

#include "numeric/simd_exp.h"

void JS_FOR_ISA(js_weigh_spells)(double *exponents, int count, double shift) {
  for (int i = 0; i < count; i += LANES)
    vec_store(exponents + i, vec_exp2(vec_load(exponents + i) - shift));
}

/* A spell leaves where its subject's spell before it joins, so going back, the two share one addition. */
void JS_FOR_ISA(js_list_plain_changes)(js_spells *s) {
  /* The sums are of w times: 1, x, z, x x, z x, z z (which is z), nothing, and 1 again for a spell that
     joins. */
  static const double by_power[2][3][JS_PLAIN_WIDTH] = {
      {{1, 0, 0, 0, 0, 0, 0, 1}, {0, 1, 0, 0, 0, 0, 0, 0}, {0, 0, 0, 1, 0, 0, 0, 0}},
      {{1, 0, 1, 0, 0, 1, 0, 1}, {0, 1, 0, 0, 1, 0, 0, 0}, {0, 0, 0, 1, 0, 0, 0, 0}}};
  static const double leaving[2][JS_PLAIN_WIDTH] = {{0}, {-1, -1, -1, -1, -1, -1, 0, 0}};
  const double *treatment = s->risk.z, *value = s->value, *weight = s->weight;
  const js_spell *spell = s->spell;
  double *changes = s->changes;
  vec carried[JS_PLAIN_WIDTH / LANES] = {0};
  for (int i = s->count - 1; i >= 0; i--) {
    const double(*part)[JS_PLAIN_WIDTH] = by_power[(int)treatment[spell[i].position]];
    double x = value[i], w = weight[i];
    bool follows = i > s->first_spell[spell[i].position];
    int leaves_alone_at = !follows * spell[i].from; /* nothing reads the changes before the first time */
#pragma GCC unroll 4
    for (int c = 0; c < JS_PLAIN_WIDTH; c += LANES) {
      vec sums = w * (vec_load(part[0] + c) + x * (vec_load(part[1] + c) + x * vec_load(part[2] + c)));
      vec_add_to(changes + (ptrdiff_t)spell[i].to * JS_PLAIN_WIDTH + c, sums + carried[c / LANES]);
      carried[c / LANES] = sums * vec_load(leaving[follows] + c);
      if (leaves_alone_at > 0)
        vec_add_to(changes + (ptrdiff_t)leaves_alone_at * JS_PLAIN_WIDTH + c,
                   sums * vec_load(leaving[1] + c));
    }
  }
}
