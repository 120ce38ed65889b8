function w = real_lambertw(x, branch)
  % The real branches 0 and -1, by Halley's method (Corless et al. 1996).
  x(exp(1) * x + 1 < 0 | (branch < 0 & x >= 0)) = NaN;
  p = (1 + 2 * branch) * sqrt(2 * (exp(1) * x + 1));
  series = polyval([-43 / 540, 11 / 72, -1 / 3, 1, -1], p);
  first = log(abs(x));
  second = log(abs(first));
  w = first - second + second ./ first;
  w(branch == 0 & x < 3) = log1p(x(branch == 0 & x < 3));
  w(x < -0.25) = series(x < -0.25);
  for step = 1:5
    half = exp(-w / 2);
    miss = w - x .* half .* half;
    w = w - miss ./ (w + 1 - (w + 2) .* miss ./ (2 * (w + 1)));
  end
  w(p .^ 2 < 1e-7) = series(p .^ 2 < 1e-7);
end
