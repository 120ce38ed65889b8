function y = real_lgamma(x)
  % The logarithm of the absolute value, by reflection below zero.
  y = gammaln(abs(x));
  z = x(x < 0);
  y(x < 0) = log(pi ./ abs(z .* sin(pi * (z - round(z))))) - y(x < 0);
end
