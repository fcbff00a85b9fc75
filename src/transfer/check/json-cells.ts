// Parsers for the cells of a user's row that hold JSON, as our own exports write them.

import { z } from 'zod';
import { parseAttributes } from '../../accounts/attributes.ts';
import { parseName, parseOpenId } from '../../accounts/fields.ts';
import { parseRoleName } from '../../accounts/roles.ts';
import type { Identity } from '../../accounts/user.ts';
import { PROVIDER_ID } from '../../config/provider.ts';
import { isId } from '../../values/id.ts';
import { exportedFactors } from '../factors.ts';
import type { CellParser } from '../map/mapped-row.ts';
import { asJson, badCell } from './cells.ts';

const exportedIdentities = z.array(
  z.object({
    provider_id: z.string().regex(PROVIDER_ID),
    open_id: z.string(),
    union_id: z.string().max(255).nullish(),
  }),
);

const exportedAncestors = z.array(z.object({ id: z.string().refine(isId), name: z.string().transform(parseName) }));

const exportedRoles = z.array(
  z.object({
    name: z.string().transform(parseRoleName),
    title: z.string().transform(parseName).nullable(),
    permissions: z.array(z.string()),
  }),
);

/** Whatever `parse` finds wrong, the operator is told which `shape` the cell must have. */
function jsonCellParser<T>(parse: (value: unknown) => T, shape: string): CellParser<T> {
  return (value, column) => {
    try {
      return parse(asJson(value));
    } catch {
      throw badCell(`${column} must be ${shape}`);
    }
  };
}

function parseIdentities(value: unknown): Identity[] {
  return exportedIdentities.parse(value).map((identity) => ({
    providerId: identity.provider_id,
    openId: parseOpenId(identity.open_id),
    unionId: identity.union_id ?? undefined,
  }));
}

/** The user's second factors. */
export const asFactors = jsonCellParser(exportedFactors.parse, 'a JSON list of factors, as an export has them');

/** The roles of the user's tenant. */
export const asRoles = jsonCellParser(exportedRoles.parse, 'a JSON list of { name, title, permissions }');

/** The departments above the user's own, from the top down. */
export const asAncestors = jsonCellParser(exportedAncestors.parse, 'a JSON list of { id, name }');

/** The user's identities at providers. */
export const asIdentities = jsonCellParser(parseIdentities, 'a JSON list of { provider_id, open_id }');

const asAnyJson = jsonCellParser((value) => value, 'a JSON object');

/** The user's attributes, which are free-form data for hooks. */
export const asAttributes = (value: unknown, column: string) => parseAttributes(asAnyJson(value, column));
