function y = real_bessel(kind, order, x)
  % Below zero only the first kinds are real, and only at whole orders.
  order = order + zeros(size(x));
  x = x + zeros(size(order));
  y = NaN(size(x));
  defined = ~isnan(order) & (x >= 0 | (x < 0 & order == round(order) & any(strcmp(func2str(kind), {'besselj', 'besseli'}))));
  y(defined) = real(kind(order(defined), abs(x(defined))));
  odd = x < 0 & mod(order, 2) == 1;
  y(odd) = -y(odd);
end
