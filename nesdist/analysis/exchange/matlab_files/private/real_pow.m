function y = real_pow(a, b)
  y = abs(a) .^ b;
  negative = a < 0 & true(size(y));
  y(negative & mod(b, 2) == 1) = -y(negative & mod(b, 2) == 1);
  y(negative & isfinite(a) & b ~= round(b)) = NaN;
end
