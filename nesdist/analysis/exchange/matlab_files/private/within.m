function x = within(x, low, high)
  % NaN outside a function's domain, where MATLAB would give a complex number.
  x(x < low | x > high) = NaN;
end
