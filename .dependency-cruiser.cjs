/** The imports that the layout allows. docs/internals/architecture.md draws the same map. */

/** What each top-level folder may import, besides itself and `values/`. */
const allowed = {
  cli: 'admin runtime console client coordinator agent step-libraries engines drivers tasl-lang logger proto host',
  admin: 'runtime client coordinator agent step-libraries engines logger proto host',
  testing: 'runtime client step-libraries engines host',
  runtime: 'console client coordinator agent step-libraries engines drivers proto host',
  console: 'client proto host',
  client: 'proto host',
  coordinator: 'tasl-lang proto drivers host',
  agent: 'step-libraries engines logger proto host',
  'step-libraries': 'host',
  engines: 'drivers logger host',
  drivers: 'host',
  logger: 'host',
  proto: 'host',
  'tasl-lang': '',
  host: '',
  values: '',
};

/** The layers inside a folder, from the top down. A layer imports only itself and those after it. */
const layers = {
  coordinator: [
    '[^/]+\\.ts',
    '(api|outbox)/',
    'executor/',
    'interpreter/',
    'runs/',
    'commit/',
    'order/',
    'agents/',
    'cluster/',
    'state/',
  ],
  agent: [
    'open\\.ts',
    'lifecycle\\.ts',
    'sessions/',
    '(activator|outbox|identity)\\.ts',
    'branches/',
    'enforcers/',
    'compensation/',
  ],
};

const anyOf = (names) => `(${names.join('|')})`;
const inside = (folders) => `^${anyOf(folders)}/`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

/** Matches this project's files, and not Node's modules or packages. */
const ownFiles = { dependencyTypes: ['local'], pathNot: ['node_modules/'] };
const ownFilesExcept = (...paths) => ({ ...ownFiles, pathNot: [...ownFiles.pathNot, ...paths] });

const betweenFolders = Object.entries(allowed).map(([folder, others]) =>
  forbid(
    `imports-of-${folder}`,
    { path: inside([folder]) },
    ownFilesExcept(inside([folder, 'values', ...others.split(' ').filter(Boolean)])),
  ),
);

const betweenLayers = Object.entries(layers).flatMap(([folder, order]) => [
  ...order
    .slice(1)
    .map((layer, index) =>
      forbid(
        `layers-of-${folder}`,
        { path: `^${folder}/${layer}` },
        { path: `^${folder}/${anyOf(order.slice(0, index + 1))}` },
      ),
    ),
  forbid(
    `every-file-of-${folder}-has-a-layer`,
    { path: inside([folder]), pathNot: `^${folder}/${anyOf(order)}` },
    {},
  ),
]);

const sourceFolders = Object.keys(allowed);
const engineFolder = '^engines/(?!shared/|sql/)([^/]+)/';

module.exports = {
  forbidden: [
    ...betweenFolders,
    ...betweenLayers,
    forbid(
      'every-folder-has-a-rule',
      { path: '^[^/]+/.*\\.ts$', pathNot: inside([...sourceFolders, 'test', 'bench']) },
      ownFiles,
    ),
    forbid(
      'imports-of-index',
      { path: '^index\\.ts$' },
      ownFilesExcept(inside(['runtime', 'client', 'step-libraries', 'values'])),
    ),
    forbid(
      'index-loads-the-runtime-on-first-use',
      { path: '^index\\.ts$' },
      { path: '^runtime/', dependencyTypesNot: ['dynamic-import', 'type-only'] },
    ),
    forbid(
      'only-the-state-store-uses-drivers',
      { path: '^coordinator/(?!state/)' },
      { path: '^drivers/' },
    ),
    forbid(
      'only-the-native-engine-uses-the-logger',
      { path: '^engines/(?!native/)' },
      { path: '^logger/' },
    ),
    forbid(
      'engines-are-reached-through-the-registry',
      { path: inside(sourceFolders), pathNot: [engineFolder, '^engines/registry\\.ts$'] },
      { path: engineFolder },
    ),
    forbid(
      'no-engine-imports-another',
      { path: engineFolder },
      { path: engineFolder, pathNot: '^engines/$1/' },
    ),
    forbid('the-language-does-no-io', { path: '^tasl-lang/' }, { path: '^(fs|net|child_process)' }),
    forbid(
      'the-page-loads-only-its-own-files',
      { path: '^console/page/' },
      { pathNot: '^console/page/', dependencyTypesNot: ['type-only'] },
    ),
    forbid('no-cycles', {}, { circular: true }),
  ],
  options: {
    exclude: '^(dist|coverage|proto/generated)/',
    doNotFollow: 'node_modules',
    tsPreCompilationDeps: true,
  },
};
