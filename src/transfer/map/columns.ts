import type { ProviderSettings } from '../../config/provider.ts';
import { SetupError } from '../../errors.ts';
import { columnKey } from '../read/row.ts';
import { belongsIn, type Field, fieldNamed, type TableKind } from './fields.ts';
import { parseMapOption } from './map-option.ts';
import { isOpenIdColumn, openIdFieldOf } from './openid-columns.ts';

/** For each field that a table has, the position of its column. */
export type FieldPositions = Map<Field, number>;

/** Says which column is which field, and remembers for the report which columns were left out. */
export interface ColumnMapper {
  /** A column's field. `null` is for a column that is left out on purpose, and `undefined` for an unknown one. */
  fieldOf(column: string): Field | null | undefined;
  isKnown(column: string): boolean;
  /** Maps a table's header. It throws where a column's meaning is in doubt. Equal headers in a row give the same object. */
  positionsOf(columns: string[], kind: TableKind): FieldPositions;
  /** The columns that were mapped to no field. */
  ignoredColumns(): string[];
  /** The columns that `--map` names and that no header has had. */
  unusedMaps(): string[];
}

/** 1 means "enabled" in some tables and "disabled" in others, and leaving the column out would let disabled users in. */
const AMBIGUOUS_STATE = /^(user|account|用户|账号|帐号)?(status|state|状态)$/;

const remedy = (column: string, choices: string) => `Say which with ${choices}, or leave it out with --map ${column}=`;

/** Most unknown columns are left out. This stops the import for those whose loss would do harm. */
function assertSafeToIgnore(column: string): void {
  if (AMBIGUOUS_STATE.test(columnKey(column))) {
    const choices = `--map ${column}=enabled or =disabled`;
    throw new SetupError(`the column "${column}" may mean enabled or disabled. ${remedy(column, choices)}`);
  }
  if (isOpenIdColumn(column)) {
    const choices = `--map ${column}=openid:PROVIDER_ID`;
    throw new SetupError(`the column "${column}" names no one provider. ${remedy(column, choices)}`);
  }
}

function twoColumnsForField(first: string | undefined, second: string, field: Field): SetupError {
  const choices = `--map COLUMN=${field}`;
  return new SetupError(`the columns "${first}" and "${second}" both look like ${field}. ${remedy(second, choices)}`);
}

/** In a table of links or roles, `id` beside a column for the user is the row's own id, and says nothing about the user. */
function isRowsOwnId(column: string, columns: string[], kind: TableKind): boolean {
  if (kind === 'users' || columnKey(column) !== 'id') return false;
  return columns.some((other) => /^user(id|name)$/.test(columnKey(other)));
}

/** Makes the `ColumnMapper` of one import. `mapPairs` are the values of `--map`, which go before the columns' names. */
export function createColumnMapper(mapPairs: string[], providers: Record<string, ProviderSettings>): ColumnMapper {
  const mappedByOperator = parseMapOption(mapPairs);
  const fieldsTakenByOperator = new Set(mappedByOperator.values());
  const unusedMaps = new Set(mappedByOperator.keys());
  const ignoredColumns = new Set<string>();
  let last = { columns: [] as string[], signature: '', positions: new Map() as FieldPositions };

  function fieldOf(column: string): Field | null | undefined {
    const key = columnKey(column);
    if (mappedByOperator.has(key)) return mappedByOperator.get(key);

    const field = openIdFieldOf(column, providers) ?? fieldNamed(column);
    if (field && fieldsTakenByOperator.has(field)) return null;
    return field;
  }

  /** The field that a column fills in this table, if any. */
  function fieldInTable(column: string, columns: string[], kind: TableKind): Field | undefined {
    if (isRowsOwnId(column, columns, kind)) return undefined;

    const field = fieldOf(column);
    if (field === undefined) assertSafeToIgnore(column);
    return field && belongsIn(kind, field) ? field : undefined;
  }

  function mapHeader(columns: string[], kind: TableKind): FieldPositions {
    const positions: FieldPositions = new Map();

    for (const [position, column] of columns.entries()) {
      unusedMaps.delete(columnKey(column));
      const field = fieldInTable(column, columns, kind);
      if (!field) {
        if (column) ignoredColumns.add(column);
        continue;
      }

      const earlier = positions.get(field);
      if (earlier !== undefined) throw twoColumnsForField(columns[earlier], column, field);
      positions.set(field, position);
    }
    return positions;
  }

  /** This is called for every row. The rows of a CSV file share one header, and those of a JSON file mostly have equal ones. */
  function positionsOf(columns: string[], kind: TableKind): FieldPositions {
    if (columns === last.columns) return last.positions;

    const signature = [kind, ...columns].join('\0');
    const positions = signature === last.signature ? last.positions : mapHeader(columns, kind);
    last = { columns, signature, positions };
    return positions;
  }

  return {
    fieldOf,
    isKnown: (column) => fieldOf(column) !== undefined,
    positionsOf,
    ignoredColumns: () => [...ignoredColumns],
    unusedMaps: () => [...unusedMaps],
  };
}
