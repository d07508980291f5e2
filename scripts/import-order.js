/**
 * An ESLint rule that keeps imports going one way. Its option gives, for each folder that has
 * folders in it, the order of its members. A member may import only those before it. Members in
 * one inner list import none of each other, and `*` stands for the files that are not named.
 */

import { dirname, relative, resolve, sep } from 'node:path';

/** The folder that two paths share, and the member of it that holds each. */
function fork(from, to, order) {
  const depth = from.findIndex((name, i) => name !== to[i]);
  const folder = from.slice(0, depth).join('/');
  const named = order[folder]?.flat() ?? [];
  const member = (path) => {
    const name = path[depth].replace(/\.[jt]s$/, '');
    return depth < path.length - 1 || named.includes(name) ? name : '*';
  };
  return { folder, importer: member(from), imported: member(to) };
}

export const importOrder = {
  meta: {
    schema: [{ type: 'object' }],
    messages: {
      against: 'In {{folder}}, "{{importer}}" may not import "{{imported}}". The order: {{names}}.',
      unlisted: 'Give "{{name}}" its place in the order of {{folder}}, in eslint.config.js.',
    },
  },
  create(context) {
    const [order] = context.options;
    const split = (path) => relative(context.cwd, path).split(sep);

    function check({ source: node }) {
      if (typeof node?.value !== 'string' || !node.value.startsWith('.')) return;
      const target = resolve(dirname(context.filename), node.value);
      const data = fork(split(context.filename), split(target), order);
      if (data.importer === data.imported) return;
      const members = order[data.folder] ?? [];
      const rank = (name) => members.findIndex((member) => [member].flat().includes(name));
      const name = [data.importer, data.imported].find((name) => rank(name) < 0);
      if (name) {
        context.report({ node, messageId: 'unlisted', data: { ...data, name } });
      } else if (rank(data.imported) >= rank(data.importer)) {
        const names = members.map((member) => [member].flat().join(' | ')).join(', ');
        context.report({ node, messageId: 'against', data: { ...data, names } });
      }
    }

    return {
      'ImportDeclaration, ImportExpression, TSImportType': check,
      'ExportAllDeclaration, ExportNamedDeclaration': check,
    };
  },
};
