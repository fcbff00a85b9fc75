// Menshen's ids are numbers. A key is an id of the source's, which may be any text, such as a UUID or `000000`.
// A key that is a valid id is kept. This file gives ids to the tenants and departments whose keys are not.

import type { Tenant } from '../../accounts/directory.ts';
import { DEFAULT_TENANT, type Id, isId } from '../../values/id.ts';
import { markOf } from '../marks.ts';

/** Above the ids that old tables count up to, as for users. */
const FIRST_NEW_TENANT_ID = 1_000_000_001;
/** 48 bits, which a JavaScript number holds exactly. */
const HEX_DIGITS_IN_DEPARTMENT_ID = 12;

/** A department's id. Departments have no external id to keep a key in, so the id is derived from the key's hash. */
export function departmentIdOf(key: string): Id {
  if (isId(key)) return key;
  const hexDigits = markOf(key).slice(0, HEX_DIGITS_IN_DEPARTMENT_ID);
  return String(Number.parseInt(hexDigits, 16));
}

/** Translates between tenants' keys and ids. A key that is no id is kept as the tenant's external id. */
export interface TenantIds {
  /** The id for a key, which is a new id if the key is new. With no key, it is the tenant of `--tenant`. */
  idOf(key: string | undefined): Id;
  externalIdOf(id: Id): string | undefined;
}

/** Makes the `TenantIds` of one import. `inMenshen` has all tenants, and must be kept up to date as the import writes. */
export function createTenantIds(inMenshen: ReadonlyMap<Id, Tenant>, tenantOfRowsWithNone: Id): TenantIds {
  const idsByKey = new Map<string, Id>();
  for (const { id, externalId } of inMenshen.values()) {
    if (externalId) idsByKey.set(externalId, id);
  }
  let nextId = FIRST_NEW_TENANT_ID;

  function newIdFor(key: string): Id {
    // `000000` is the platform's own tenant in several projects, as the default tenant is here.
    const isPlatformsOwn = /^0+$/.test(key);
    if (isPlatformsOwn && !inMenshen.get(DEFAULT_TENANT)?.externalId) return DEFAULT_TENANT;

    while (inMenshen.has(String(nextId))) nextId++;
    return String(nextId++);
  }

  function idOf(key: string | undefined): Id {
    if (key === undefined) return tenantOfRowsWithNone;
    if (isId(key)) return key;

    const id = idsByKey.get(key) ?? newIdFor(key);
    idsByKey.set(key, id);
    return id;
  }

  function externalIdOf(id: Id): string | undefined {
    for (const [key, idOfKey] of idsByKey) {
      if (idOfKey === id) return key;
    }
    return undefined;
  }

  return { idOf, externalIdOf };
}
