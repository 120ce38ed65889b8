function y = real_max(a, b)
  y = max(a, b);
  y(isnan(a) | isnan(b)) = NaN;
end
