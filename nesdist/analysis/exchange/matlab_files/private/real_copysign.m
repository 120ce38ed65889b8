function y = real_copysign(a, b)
  y = abs(a) .* (1 - 2 * (b < 0 | 1 ./ b < 0));
end
