// The cells of a user's row that hold JSON, as our own exports write them.

import { z } from 'zod';
import { parseAttributes } from '../../accounts/attributes.ts';
import { parseName, parseOpenId } from '../../accounts/fields.ts';
import { parseRoleName } from '../../accounts/roles.ts';
import type { Identity } from '../../accounts/user.ts';
import { PROVIDER_ID } from '../../config/provider.ts';
import { isId } from '../../values/id.ts';
import { exportedFactors } from '../factors.ts';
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

const jsonCell =
  <T>(parse: (value: unknown) => T, shape: string) =>
  (value: unknown, column: string): T => {
    try {
      return parse(asJson(value));
    } catch {
      throw badCell(`${column} must be ${shape}`);
    }
  };

export const asFactors = jsonCell(exportedFactors.parse, 'a JSON list of factors, as an export has them');
export const asRoles = jsonCell(exportedRoles.parse, 'a JSON list of { name, title, permissions }');
export const asAncestors = jsonCell(exportedAncestors.parse, 'a JSON list of { id, name }');
export const asIdentities = jsonCell(
  (value): Identity[] =>
    exportedIdentities.parse(value).map((one) => ({
      providerId: one.provider_id,
      openId: parseOpenId(one.open_id),
      unionId: one.union_id ?? undefined,
    })),
  'a JSON list of { provider_id, open_id }',
);

const asAnyJson = jsonCell((value) => value, 'a JSON object');

export const asAttributes = (value: unknown, column: string) => parseAttributes(asAnyJson(value, column));
