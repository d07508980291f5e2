/** Apache Arrow's tables and vectors, and arquero's tables. Each is known by its interface alone. */

import type { ArqueroTable, ArrowTable, ArrowVector } from './types.js';

/** What matters here of an Arrow type. */
interface ArrowType {
  readonly typeId?: number;
  readonly bitWidth?: number;
  readonly precision?: number;
  readonly scale?: number;
  readonly dictionary?: ArrowType;
}

/** From the union `Type` of Arrow's Schema.fbs. */
const TYPE_IDS = { int: 2, float: 3, decimal: 7, date: 8, timestamp: 10 };
const HALF_PRECISION = 0;

const hasMethods = (value: unknown, ...names: string[]): boolean =>
  typeof value === 'object' &&
  value !== null &&
  names.every((name) => typeof value[name as never] === 'function');

export function isArrowVector(value: unknown): value is ArrowVector {
  return hasMethods(value, 'get', 'toArray') && 'nullCount' in (value as object);
}

/** The columns of a table of either library, or nothing if `data` is none. */
export function columnsOfTable(data: unknown): [name: string, cells: unknown][] | undefined {
  if (hasMethods(data, 'getChild') && 'schema' in (data as object)) {
    const table = data as ArrowTable;
    return table.schema.fields.map(({ name }) => [name, table.getChild(name as never)]);
  }
  if (!hasMethods(data, 'columnNames', 'array', 'column')) return undefined;
  const table = data as ArqueroTable;
  // `array` applies the table's filter and order. `column` does not, but keeps its Arrow type.
  return table.columnNames().map((name) => {
    const { type } = table.column(name) as { type?: ArrowType };
    return [name, withMeaning(table.array(name), type)];
  });
}

/** A vector's cells, with null for a gap. */
export function cellsOfVector(vector: ArrowVector): ArrayLike<unknown> {
  const type = vector.type as ArrowType;
  // `toArray` gives the stored bits, which ignore nulls and are no numbers for most types.
  const isPlain =
    type.typeId === TYPE_IDS.int ||
    (type.typeId === TYPE_IDS.float && type.precision !== HALF_PRECISION);
  if (isPlain && vector.nullCount === 0) return vector.toArray() as ArrayLike<unknown>;
  return withMeaning(Array.from(vector), type);
}

/** Arrow gives a date as a bare count of milliseconds, and a decimal without its scale. */
function withMeaning(cells: ArrayLike<unknown>, type: ArrowType = {}): ArrayLike<unknown> {
  const { typeId, scale = 0 } = type.dictionary ?? type;
  if (typeId === TYPE_IDS.date || typeId === TYPE_IDS.timestamp) {
    return Array.from(cells, (cell) => (typeof cell === 'number' ? new Date(cell) : cell));
  }
  if (typeId === TYPE_IDS.decimal) {
    return Array.from(cells, (cell) =>
      typeof cell === 'object' && cell !== null ? Number(`${String(cell)}e${-scale}`) : cell,
    );
  }
  if (!Array.isArray(cells) || !isArrowVector(cells.find(Boolean))) return cells;
  const lists = cells.map((cell) => (isArrowVector(cell) ? cellsOfVector(cell) : undefined));
  const { length } = lists.find(Boolean)!;
  return lists.map((list) => list ?? new Array(length).fill(null));
}
