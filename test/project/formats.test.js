// What users have stored must open in every later release. Add to these values, and never change one.
import { hash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { migrationConfig } from '../../adapters/sql/migrations/index.ts';
import { loadSettings } from '../../src/config/home.ts';
import { createLogger } from '../../src/log.ts';
import { createVault } from '../../src/state/vault.ts';
import { ok } from '../support/api.js';
import { DATABASES, describeAlwaysOn } from '../support/backends.js';
import { ROOT } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { makeHome } from '../support/home.js';
import { readDoc } from '../support/manual.js';
import { withServer } from '../support/server.js';

const MIGRATIONS = {
  '001-accounts-and-state.ts': 'a38af097894977b0',
  '002-audit.ts': '0c2c5cdbb985d7e3',
  '003-imported-rows.ts': '6211e80859f472a9',
  '004-known-clients.ts': '2226298a3ef3ba1d',
  '005-retired-user-ids.ts': '924ebd827f012588',
  '006-registered-clients.ts': '1868a34ad8031fb3',
  '007-roles-and-imports.ts': 'c2b6da0aa138cfb3',
  '008-email.ts': 'f5f272651d03313d',
  '009-factors.ts': '78d56ea9d3181709',
  '010-audit-counts.ts': '3520e1b47b6bd8e5',
  '011-ldap.ts': '7e5d2dc149645e14',
  '012-email-index.ts': 'd22479291780ca67',
  '013-fewer-import-indexes.ts': '458b3828260c926f',
  '014-former-ldap-entry.ts': 'e673f5cd3d314768',
  '015-ldap-email.ts': '5ee47a04cf49b441',
  '016-jobs.ts': '33862d0ea45dbef8',
};

describe('stored formats', () => {
  it('no released migration has been edited', () => {
    const files = readdirSync(`${ROOT}adapters/sql/migrations`).filter((name) => /^\d/.test(name));
    const sumOf = (name) => hash('sha256', readDoc(`adapters/sql/migrations/${name}`)).slice(0, 16);
    expect(Object.fromEntries(files.map((name) => [name, sumOf(name)]))).to.eql(MIGRATIONS);
  });

  it('what was sealed or fingerprinted under a master secret still is', () => {
    const vault = createVault('a master secret for this test alone');
    expect(vault.unseal('Pz_uIYwRbAbrANP0AD5PzBfLY35kwPJUnArv7wgUM4QpLT5-_X8PHLnz')).to.eql({ door: '门' });
    expect(vault.fingerprint('master secret')).to.equal('tClTYc7mMhLz25-sbb4d-kDrgWJR0jIn5yXDZpodl8c');
  });
});

describeAlwaysOn(DATABASES, 'a database at its first migration', (backend) => {
  it('opens with its user and its tokens', async () => {
    const home = makeHome({ settings: await backend.settings() });
    const iat = 1_700_000_000;
    const exp = 4_000_000_000;
    const common = { iat, exp, accountId: '7', clientId: 'app' };
    const token = { ...common, grantId: 'g', scope: 'all', gty: 'password' };
    const entries = {
      'grant:g': { ...common, kind: 'Grant', jti: 'g', openid: { scope: 'all' }, provenance: { stamp: 's' } },
      'token:SNDV-6OHHO4yXjbECFT6rOOI83D6Dugk2Vs8oK_yAUQ': {
        ...token,
        kind: 'AccessToken',
        extra: { username: 'Old' },
      },
      'token:ZuT06XOanvmp1uQUz9BXgMSrDrA-Ifv5Dr-H521NuPY': { ...token, kind: 'RefreshToken' },
    };
    await withSql({ home, settings: loadSettings(home), log: await createLogger('silent') }, async (knex) => {
      await knex.migrate.up(migrationConfig);
      const states = { enabled: true, locked: false, account_expired: false, password_expired: false };
      await knex('users').insert({
        id: 7,
        tenant_id: 1,
        username: 'Old',
        username_key: 'old',
        stamp: 's',
        created_at: 0,
        ...states,
      });
      await knex('state_entries').insert(
        Object.entries(entries).map(([id, value]) => ({ id, value: JSON.stringify(value), expires_at: exp * 1000 })),
      );
    });
    await withServer({ home }, async (server) => {
      expect(ok(await server.me('old-access-token'))).to.include({ sub: '7', username: 'Old' });
      expect(ok(await server.refresh('old-refresh-token'))).to.include({ user_id: 7, username: 'Old' });
    });
  });
});
