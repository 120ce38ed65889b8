function nesdist_write_points(file, problem, algorithm, run, points, evaluations)
  %NESDIST_WRITE_POINTS Writes the file that `nesdist import` reads.
  % nesdist_write_points(file) begins it, and empties one that is there.
  % nesdist_write_points(file, problem, algorithm, run, points, evaluations) adds one run.
  %   problem      an element of nesdist_problems, or its name
  %   points       a row for each point; [] if the run found nothing
  %   evaluations  optional: the run's total, or for each point the count at which it was found
  persistent problems
  if isempty(problems) || nargin == 1, problems = nesdist_problems(); end
  widest = max(cellfun(@numel, {problems.lower}));
  if nargin == 1 || ~isfile(file)
    put(file, 'w', ['problem,algorithm,run,evaluations', sprintf(',x%d', 1:widest), char(10)]);
    if nargin == 1, return; end
  end
  if ~isstruct(problem)
    problem = problems(strcmp({problems.name}, char(problem)));
    assert(~isempty(problem), 'nesdist_write_points: that problem is not in nesdist_problems.');
  end
  n = numel(problem.lower);
  if isvector(points) && (numel(points) == n || n == 1), points = reshape(points, [], n); end
  assert(isempty(points) || size(points, 2) == n, 'nesdist_write_points: points needs %d columns.', n);
  assert(isreal(points), 'nesdist_write_points: points must be real.');
  if nargin < 6 || isempty(evaluations), evaluations = NaN; end
  if isempty(points), points = NaN(1, n); end
  counts = double(evaluations(:)) + zeros(size(points, 1), 1);
  assert(numel(counts) == size(points, 1), 'nesdist_write_points: give one count of evaluations, or one for each point.');

  numbers = sprintf([repmat(',%.17g', 1, n + 2), repmat(',', 1, widest - n), '\n'], ...
                    [repmat(double(run), size(counts)), counts, double(points)].');
  names = [quoted(problem.name), ',', quoted(algorithm)];
  put(file, 'a', [names, strrep(strrep(numbers(1:end - 1), 'NaN', ''), char(10), [char(10), names]), char(10)]);
end

function text = quoted(name)
  text = char(name);
  if any(text(1) == '=+-@'), text = ['''', text]; end  % so that no spreadsheet runs it
  text = ['"', strrep(text, '"', '""'), '"'];
end

function put(file, mode, text)
  [handle, cause] = fopen(file, mode);
  assert(handle >= 0, 'nesdist_write_points: cannot write %s: %s', file, cause);
  bytes = unicode2native(text, 'UTF-8');
  written = fwrite(handle, bytes);
  assert(fclose(handle) == 0 && written == numel(bytes), 'nesdist_write_points: cannot write all of %s.', file);
end
