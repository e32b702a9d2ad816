/* Potter's square-root form of Kalman's update, which a singular covariance does not upset:

     a = root' row      v = a . a + sigma^2      gain = root a / v
     mean += gain (value - row . mean)           root -= gain a' / (1 + sigma / sqrt(v)) */
#include "numeric/kalman.h"

#include <math.h>

#include "numeric/status.h"

JS_INLINE double update(js_normal_law *law, const double *row, double value, double sigma, int terms) {
  double loading[JS_MOST_KALMAN_TERMS], variance = sigma * sigma, error = value;
  for (int k = 0; k < terms; k++) {
    loading[k] = 0;
    for (int j = 0; j < terms; j++)
      loading[k] += row[j] * law->root[j][k];
    variance += loading[k] * loading[k];
    error -= row[k] * law->mean[k];
  }
  double sd = sqrt(variance), shrinkage = sd / (sd + sigma);
  for (int j = 0; j < terms; j++) {
    double gain = 0;
    for (int k = 0; k < terms; k++)
      gain += law->root[j][k] * loading[k];
    gain /= variance;
    law->mean[j] += gain * error;
    for (int k = 0; k < terms; k++)
      law->root[j][k] -= gain * loading[k] * shrinkage;
  }
  return error / sd;
}

double js_kalman_update(js_normal_law *law, const double *row, double value, double sigma) {
  return law->terms == 2 ? update(law, row, value, sigma, 2) : update(law, row, value, sigma, law->terms);
}

double js_kalman_update_path(js_normal_law *law, double time, double value, double sigma) {
  double powers[JS_MOST_KALMAN_TERMS] = {1};
  for (int j = 1; j < law->terms; j++)
    powers[j] = powers[j - 1] * time;
  return js_kalman_update(law, powers, value, sigma);
}
