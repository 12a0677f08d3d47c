import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import typescript from 'typescript-eslint';

const service = ['middleware', 'forwarding', 'stores', 'context', 'link', 'faults', 'rules', 'support'];

/** The folders of src/ that each folder may import from. */
const mayImport = {
  register: service,
  cli: ['testing', 'register', 'stub', 'proxy', 'gateway', ...service],
  stub: ['gateway', ...service],
  proxy: ['gateway', ...service],
  gateway: service,
  middleware: service,
  forwarding: ['context', 'rules', 'support'],
  stores: ['context', 'rules', 'support'],
  context: ['rules', 'support'],
  link: ['context', 'rules', 'support'],
  faults: ['rules', 'support'],
  testing: ['link', 'context', 'rules', 'support'],
  rules: ['support'],
  support: [],
};

const forbid = (regex, message) => ({ 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] });

const importDirection = Object.entries(mayImport).map(([folder, allowed]) => {
  const others = [...Object.keys(mayImport), 'entries'].filter((name) => name !== folder && !allowed.includes(name));
  const impure = folder === 'rules' ? '|/clock$|/log$|^node:(fs|net|timers|perf_hooks)' : '';
  return {
    files: [`src/${folder}/**`],
    rules: forbid(
      `^(\\.\\./)+((${others.join('|')})(/|$)|index$)|^express-api-monkey${impure}`,
      `${folder}/ may import only from: ${allowed.join(', ') || 'nothing'}.`,
    ),
  };
});

const extensions = ['.ts', '.cts', '.mts'];

const noCycles = {
  files: ['src/**'],
  plugins: { 'import-x': importX },
  settings: {
    'import-x/extensions': extensions,
    'import-x/resolver-next': [
      createNodeResolver({ extensions, extensionAlias: { '.js': ['.ts'], '.cjs': ['.cts'] } }),
    ],
  },
  rules: { 'import-x/no-cycle': ['error', { includeTypes: true, ignoreExternal: true }] },
};

export default defineConfig(
  { ignores: ['dist', 'build', 'coverage'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**', 'demo-services/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-namespace': ['error', { allowDeclarations: true }],
    },
  },
  {
    files: ['src/**'],
    ignores: ['src/support/clock.ts'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask', 'performance'].map((name) => ({
          name,
          message: 'Fake timers replace this global. Use support/clock.',
        })),
      ],
    },
  },
  { files: ['**/*.{js,cjs,cts}', '__tests__/**'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  importDirection,
  noCycles,
  { files: ['demo-services/**/*.ts'], rules: forbid('/(src|dist)(/|$)', 'The demo uses the public entries only.') },
);
