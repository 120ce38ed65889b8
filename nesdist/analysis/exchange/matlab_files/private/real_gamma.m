function y = real_gamma(x)
  y = gamma(x);
  y(isnan(x) | (x < 0 & x == round(x))) = NaN;
end
