// The parts of queries and answers that several admin operations share.

import { z } from 'zod';
import { isId } from '../values/id.ts';

/** An optional id in a query. */
export const queryId = z.string().refine(isId, 'must be a whole number').optional();

/** The query of an operation that acts within one tenant. */
export const tenantQuery = z.strictObject({ tenant_id: queryId.describe("By default, the administrator's own") });

/** The query parameters of a list that comes in pages. */
export const paging = {
  cursor: queryId.describe('The next_cursor of the page before'),
  limit: z.coerce.number().int().min(1).max(500).default(50),
};

/** The answer of a list that comes in pages. */
export const pageOf = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), next_cursor: z.string().nullable() });
