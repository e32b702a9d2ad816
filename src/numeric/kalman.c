/* Potter's square-root form of Kalman's update, which a singular covariance does not upset:

     a = root' row      v = a . a + sigma^2      gain = root a / v
     mean += gain (value - row . mean)           root -= gain a' / (1 + sigma / sqrt(v)) */
#include "numeric/kalman.h"

#include <math.h>

#include "numeric/linalg.h"

double js_kalman_update(js_normal_law *law, const double *row, double value, double sigma) {
  int terms = law->terms;
  double loading[JS_MOST_KALMAN_TERMS] = {0};
  for (int j = 0; j < terms; j++)
    for (int k = 0; k < terms; k++)
      loading[k] += row[j] * law->root[j][k];
  double variance = sigma * sigma + js_dot(loading, loading, terms);
  double error = value - js_dot(row, law->mean, terms), shrinkage = 1 + sigma / sqrt(variance);
  for (int j = 0; j < terms; j++) {
    double gain = js_dot(law->root[j], loading, terms) / variance;
    law->mean[j] += gain * error;
    for (int k = 0; k < terms; k++)
      law->root[j][k] -= gain * loading[k] / shrinkage;
  }
  return error / sqrt(variance);
}

double js_kalman_update_path(js_normal_law *law, double time, double value, double sigma) {
  double powers[JS_MOST_KALMAN_TERMS] = {1};
  for (int j = 1; j < law->terms; j++)
    powers[j] = powers[j - 1] * time;
  return js_kalman_update(law, powers, value, sigma);
}
