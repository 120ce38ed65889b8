function y = real_min(a, b)
  y = min(a, b);
  y(isnan(a) | isnan(b)) = NaN;
end
