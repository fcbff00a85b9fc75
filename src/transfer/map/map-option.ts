import { nearest } from '../../config/validate.ts';
import { SetupError } from '../../errors.ts';
import { columnKey } from '../read/row.ts';
import { FIELD_NAMES, type Field, fieldNamed } from './fields.ts';

const OPENID_FIELD = /^openid:[\w-]{1,64}$/;

const toField = (name: string) => (OPENID_FIELD.test(name) ? (name as Field) : fieldNamed(name));

function parsePair(pair: string): [key: string, field: Field | null] {
  const [left, right] = pair.split('=').map((part) => part.trim());
  if (!left || right === undefined) {
    throw new SetupError(`--map ${pair}: write COLUMN=FIELD, or COLUMN= to leave it out`);
  }
  if (right === '') return [columnKey(left), null];

  const fieldOnRight = toField(right);
  if (fieldOnRight) return [columnKey(left), fieldOnRight];

  // The pair may be written the other way round.
  const fieldOnLeft = toField(left);
  if (fieldOnLeft) return [columnKey(right), fieldOnLeft];

  throw new SetupError(`--map ${pair}: there is no field "${right}"; ${nearest(right, FIELD_NAMES)}`);
}

/** Reads the pairs of `--map COLUMN=FIELD` into a map from `columnKey` to field. `null` says to leave the column out. */
export const parseMapOption = (pairs: string[]): Map<string, Field | null> => new Map(pairs.map(parsePair));
