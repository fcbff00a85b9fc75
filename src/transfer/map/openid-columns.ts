import type { ProviderSettings } from '../../config/provider.ts';
import { columnKey } from '../read/row.ts';
import type { Field } from './fields.ts';

/** What often stands before `_openid`, the type of provider that it means, and the id to use if none is configured. */
const USUAL_PREFIXES = [
  { pattern: /^(wx|weixin|wechat)$/, type: 'wechat', defaultId: 'weixin' },
  { pattern: /^(wx)?(mini|xcx|miniapp)$/, type: 'wechat-mini', defaultId: 'mini' },
  { pattern: /^(wx)?(mp|gzh)$/, type: 'wechat-mp', defaultId: 'mp' },
  { pattern: /^qq$/, type: 'qq', defaultId: 'qq' },
];

function providerIdFor(prefix: string, providers: Record<string, ProviderSettings>): string | undefined {
  const ids = Object.keys(providers);
  const namedOutright = ids.find((id) => columnKey(id) === prefix);
  if (namedOutright !== undefined) return namedOutright;

  const usual = USUAL_PREFIXES.find(({ pattern }) => pattern.test(prefix));
  if (!usual) return undefined;

  const idsOfType = ids.filter((id) => providers[id]?.type === usual.type);
  if (idsOfType.length > 1) return undefined;
  return idsOfType[0] ?? usual.defaultId;
}

/** Whether a column is named as one that holds openIds, such as `wx_openid`. */
export const isOpenIdColumn = (column: string) => columnKey(column).endsWith('openid');

/** The field of a column that holds openIds, if its name points to exactly one provider. */
export function openIdFieldOf(column: string, providers: Record<string, ProviderSettings>): Field | undefined {
  if (!isOpenIdColumn(column)) return undefined;
  const prefix = columnKey(column).slice(0, -'openid'.length);
  const providerId = providerIdFor(prefix, providers);
  return providerId ? `openid:${providerId}` : undefined;
}
