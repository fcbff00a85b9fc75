import { readFileSync, statSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import iconv from 'iconv-lite';
import { exportUsers } from '../../src/transfer/export-users.ts';
import { importFile } from '../../src/transfer/import-file.ts';
import { DATABASES, describeOn, readySettings, SQLITE } from '../support/backends.js';
import { cli, cliFails, cliJson, ROOT } from '../support/cli.js';
import { makeHome, writeFiles } from '../support/home.js';
import { onlyOnce } from '../support/processes.js';
import { openHome } from '../support/server.js';

const CLEAN = readFileSync(`${ROOT}test/fixtures/sys_user.csv`, 'utf8');

const opened = [];
async function freshDirectory(backend = SQLITE) {
  const stores = await openHome(makeHome({ settings: await readySettings(backend) }));
  opened.push(stores);
  const dump = (format) => text(exportUsers(stores, format));
  return {
    ...stores,
    dump,
    records: async () => JSON.parse(await dump('json')).map(({ created_at, ...rest }) => rest),
    async load(content, options) {
      const problems = [];
      const onProblem = ({ line, problem }) => problems.push(`${line}: ${problem}`);
      const file = `${writeFiles(stores.home, { file: content })}/file`;
      const parts = { ...stores, inBulk: stores.database.inBulk, origin: {}, afterCommit: async () => {} };
      const report = await importFile(parts, file, {
        map: [],
        tenantId: '1',
        onProblem,
        onProgress() {},
        ...options,
      });
      return { ...report, problems };
    },
  };
}
const closeAll = () => Promise.all(opened.splice(0).map((stores) => stores.close()));

describeOn(DATABASES, 'importing users', (backend) => {
  after(closeAll);

  describe('from a clean file', () => {
    const COUNTS = { users: 4, links: 1, tenants: 1, departments: 3, deleted: 1, problems: [] };
    const SELLER = '1812345678901234567';
    let directory;
    let dryRun;
    let afterDryRun;
    let report;
    before(async () => {
      directory = await freshDirectory(backend);
      dryRun = await directory.load(CLEAN, { dryRun: true });
      afterDryRun = [await directory.records(), await directory.organization.listDepartments()];
      report = await directory.load(CLEAN);
    });

    it('only counts in a dry run', () => {
      expect(dryRun).to.deep.include({ ...COUNTS, committed: false });
      expect(afterDryRun).to.eql([[], []]);
    });

    it('reports what it made and what it skipped', () => {
      expect(report).to.deep.include({ ...COUNTS, committed: true, ignoredColumns: ['create_time'] });
    });

    it('keeps ids and fields', async () => {
      expect(await directory.directory.users.findById(SELLER)).to.include({
        username: 'seller',
        nickname: '卖家, 总店',
        mobile: '+8613900000002',
        deptId: '1812345678901234001',
      });
    });

    it('changes nothing when it is run again', async () => {
      const { users } = directory.directory;
      const changed = await directory.accounts.setPassword(await users.findById(SELLER), 'changed since', {});
      expect(await directory.load(CLEAN)).to.deep.include({ users: 0, existing: 4, problems: [] });
      expect(await users.findById(SELLER)).to.eql(changed);
    });
  });

  describe('with their links, of which some were removed since', () => {
    const LINKS = 'userId,providerId,providerUserId\nseller,qq,Q1\ngone,qq,Q2';
    let directory;
    let linksReport;
    before(async () => {
      directory = await freshDirectory(backend);
      const { users, identities } = directory.directory;
      await directory.load(CLEAN);
      linksReport = await directory.load(LINKS);
      await directory.accounts.remove(await users.findById('7'), {});
      await identities.unlink('1812345678901234567', 'qq');
    });

    it('skips the links of deleted rows', () => {
      expect(linksReport).to.deep.include({ links: 1, deleted: 1, unknownProviders: ['qq'] });
    });

    it('brings back nothing that was removed', async () => {
      const reports = [await directory.load(CLEAN), await directory.load(LINKS)];
      expect(reports.map((report) => report.users + report.links)).to.eql([0, 0]);
    });

    it('brings back a removed user when told to', async () => {
      expect(await directory.load(CLEAN, { restoreRemoved: true })).to.include({ users: 1, existing: 3 });
    });
  });

  describe('from rows with no id', () => {
    let directory;
    before(async () => {
      directory = await freshDirectory(backend);
    });

    it('does not take a namesake for the row', async () => {
      await directory.addUser({ username: 'admin' });
      expect((await directory.load('username\nAdmin')).problems.join()).to.include('existing user "admin"');
    });

    it('knows a row that it has imported before', async () => {
      const reports = [await directory.load('username\nann'), await directory.load('username\nann')];
      expect(reports.map(({ existing }) => existing)).to.eql([0, 1]);
    });
  });

  it('refuses a whole file with every bad row listed, also across batches', async () => {
    const directory = await freshDirectory(backend);
    await directory.addUser({ username: 'admin', id: '5' });
    const good = Array.from({ length: 1100 }, (_, index) => `${100 + index},name${index},,,`);
    const bad = [
      '1.71E+18,a,,,',
      '1,b,,1.38E+10,',
      '2,c,{sm3}abc,,',
      '3,d,5f4dcc3b,,',
      '4,NAME0,,,',
      '101,e,,,',
      '6,admin,,,',
      '7,,,,',
      '8,f',
      '9,g,,,o1',
      '10,h,,,o1',
    ];
    const { problems, committed } = await directory.load(
      ['id,username,password,phone,qq_openid', ...good, ...bad].join('\n'),
    );
    const causes = [
      'spreadsheet',
      'spreadsheet',
      '{sm3}',
      '--password-id',
      'username as line 2',
      'id as line 3',
      'existing user "admin"',
      'username is empty',
      '2 cells',
      '',
      'linked to user 9',
    ];
    const expected = causes.map((cause, index) => [1102 + index, cause]).filter(([, cause]) => cause);
    expect(problems).to.have.length(expected.length);
    expected.forEach(([line, cause], index) => {
      expect(problems[index])
        .to.match(new RegExp(`^${line}: `))
        .and.include(cause);
    });
    expect([committed, (await directory.records()).length]).to.eql([false, 1]);
  });

  describe('from an export', () => {
    let source;
    before(async () => {
      source = await freshDirectory(backend);
      await source.load(CLEAN);
      await source.organization.changeTenant('2', { enabled: false }, {});
      await source.organization.addDepartment({ tenantId: '1', id: '9', parentId: null, name: 'Top' }, {});
      await source.organization.changeDepartment('1', '3', { parentId: '9' }, {});
      await source.roleCatalog.set('1', 'b', { title: '=B', permissions: ['p', 'q'] }, {});
      await source.organization.changeTenant('2', { externalId: '002' }, {});
      await source.addUser({ externalId: '007', attributes: { n: 1.5, text: 'a\\"b' } });
      const awkward = ['=1+1', "'=1+1", '@me', '-2', 'NULL', '\\N', 'a;=cmd', '"quoted"', "O'Brien", '😀'];
      for (const name of awkward)
        await source.addUser({
          username: name,
          nickname: name,
          authorities: ['=x', 'b'],
          enabled: false,
          passwordExpired: true,
        });
      await source.accounts.link(
        await source.addUser(),
        { providerId: 'mini', openId: '-o1', unionId: 'wechat:u1' },
        {},
      );
    });

    for (const format of ['csv', 'tsv', 'json', 'jsonl']) {
      it(`loses nothing in ${format}`, async () => {
        const copy = await freshDirectory(backend);
        expect((await copy.load(await source.dump(format))).problems, format).to.eql([]);
        expect(await copy.dump('json'), format).to.equal(await source.dump('json'));
        for (const list of ['listTenants', 'listDepartments'])
          expect(await copy.organization[list]()).to.eql(await source.organization[list]());
        expect(await copy.roleCatalog.list()).to.eql(await source.roleCatalog.list());
        expect(await copy.directory.users.findByUnionId('1', 'wechat:u1')).to.exist;
        expect(Number((await copy.addUser()).id)).to.be.above(1_000_000_011);
      });
    }

    it('meets no live formula in a table', async () => {
      expect(
        parse(await source.dump('csv'), { bom: true })
          .flat()
          .filter((cell) => /^[=+\-@]/.test(cell)),
      ).to.eql([]);
    });
  });
});

describe('files as people save them', () => {
  afterEach(closeAll);
  const rows = parse(CLEAN);
  const joined = (delimiter, cell = (value) => value) =>
    rows.map((row, index) => row.map((value) => cell(value, index)).join(delimiter)).join('\n');
  const objects = parse(CLEAN, { columns: true });
  const withBareIds = (json) => json.replace(/"(\d+)"/g, '$1');
  const saved = {
    'UTF-8 with a mark': `\ufeff${CLEAN}`,
    'UTF-16LE with tabs': Buffer.from(`\ufeff${joined('\t')}`, 'utf16le'),
    'UTF-16BE': Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16(),
    GBK: iconv.encode(CLEAN, 'gbk'),
    'semicolons under a sep line': `sep=;\n${joined(';')}`,
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'headers in another case': joined(';', (value, index) => (index ? value : value.toUpperCase().replace('_', ' '))),
    'a title and blank rows': `"Users, all",,\n\n${CLEAN.replaceAll('\n', '\n\n,,,,,,,,,,\n')}`,
    NULL: joined('\t', (value) => value || 'NULL'),
    '\\N': joined('\t', (value) => value || '\\N'),
    'JSON with bare ids': withBareIds(JSON.stringify(objects, null, 2)),
    'JSON in a wrapper': JSON.stringify({ RECORDS: objects }),
    'JSON Lines': objects.map((object) => withBareIds(JSON.stringify(object))).join('\r\n'),
  };
  async function recordsOf(content, options) {
    const directory = await freshDirectory();
    expect((await directory.load(content, options)).problems).to.eql([]);
    return directory.records();
  }
  const cleanRecords = onlyOnce(() => recordsOf(CLEAN));
  for (const [name, content] of Object.entries(saved)) {
    it(`${name} gives what the clean file gives`, async () =>
      expect(await recordsOf(content)).to.eql(await cleanRecords()));
  }

  it('other columns and bare hashes are read as the options say', async () => {
    const options = { map: ['who=username', 'status=disabled', 'phone=', 'openid=openid:mp'], passwordId: 'MD5' };
    const [record] = await recordsOf(`who,pwd,status,phone,openid\nann,${'a'.repeat(32)},1,none,o1`, options);
    expect(record).to.deep.include({
      username: 'ann',
      password: `{MD5}${'a'.repeat(32)}`,
      enabled: false,
      mobile: null,
      identities: [{ provider_id: 'mp', open_id: 'o1' }],
    });
  });

  it('the usual ways to write states and lists are understood', async () => {
    const records = await recordsOf(
      'username,是否禁用,deleted_at,roles\nann,是,1970-01-01 00:00:00,"[""a"",""b""]"\nbob,否,,a;b\ncat,否,2020-01-01,',
    );
    expect(records.map(({ username, enabled, authorities }) => [username, enabled, authorities])).to.eql([
      ['ann', false, ['a', 'b']],
      ['bob', true, ['a', 'b']],
    ]);
  });

  for (const [behaviour, content, expected] of [
    [
      "the mysql client's escapes are read",
      'username\tnickname\tdeleted\nCORP\\\\li\t"a\t\\0\ngone\tb\t\x01\n',
      ['CORP\\li', '"a'],
    ],
    ["INTO OUTFILE's escapes are read", '"username","nickname","phone"\n"li","a \\"b\\", c",\\N\n', ['li', 'a "b", c']],
    ['a plain backslash is left alone', 'username\tnickname\nCORP\\tom\ta\\nb\n', ['CORP\\tom', 'a\\nb']],
  ]) {
    it(behaviour, async () => {
      expect((await recordsOf(content)).map(({ username, nickname }) => [username, nickname])).to.eql([expected]);
    });
  }

  it('tenants, departments, roles and authorities come in files of their own', async () => {
    const directory = await freshDirectory();
    for (const content of [
      'tenant_id,name,expire_time\n2,Lapsed,2020-01-01 00:00:00',
      'dept_id,name,parent_id\n7,Sales,1\n1,Head office,0',
      'role_code,role_name,permissions\nROLE_A,A,"x,y"',
      'username,enabled,dept_id,tenant_id,password_expire_flag\nann,1,7,1,9\nbob,1,,2,0',
      'username,authority\nann,ROLE_A\nann,ROLE_B',
    ])
      expect((await directory.load(content)).problems, content).to.eql([]);
    const [ann, bob] = await directory.records();
    expect(ann).to.deep.include({
      authorities: ['ROLE_A', 'ROLE_B'],
      dept_name: 'Sales',
      dept_ancestors: [{ id: '1', name: 'Head office' }],
      password_expired: true,
    });
    expect([ann.tenant_roles[0].permissions, bob.tenant_enabled]).to.eql([['x', 'y'], false]);
  });

  const notesOf = ({ notes }) => notes.map(({ what }) => what).join();

  async function importAnn() {
    const directory = await freshDirectory();
    const report = await directory.load(`username,pwd\nann,${'a'.repeat(40)}`, { passwordId: 'SHA-1' });
    return { directory, report };
  }

  it('a first import says what is left to do', async () => {
    const { report } = await importAnn();
    expect(notesOf(report)).to.include('No user has a role').and.include('--verify');
  });

  it('a second import says what differs', async () => {
    const { directory } = await importAnn();
    expect(notesOf(await directory.load('username,roles\nann,a'))).to.include('without --update');
  });

  it('--update brings in only the columns that the file has', async () => {
    const { directory } = await importAnn();
    await directory.load('username,roles\nann,a', { update: true });
    expect((await directory.records())[0]).to.deep.include({
      authorities: ['a'],
      password: `{SHA-1}${'a'.repeat(40)}`,
    });
  });

  it('--update disables a user whose row is now deleted', async () => {
    const { directory } = await importAnn();
    await directory.load('username,del_flag\nann,1', { update: true });
    expect((await directory.records())[0]).to.include({ enabled: false });
  });

  const unknowable = [
    ['-- MySQL dump 10.13\nCREATE TABLE `users` (`username` text);', /menshen import mysql/],
    [`username,password,salt\nann,{MD5}${'a'.repeat(32)},x1`, /has a salt/],
    ['username,password\nann,{noop}ENC(abc=)', /Jasypt/],
    ['username,status\nann,1', /may mean enabled or disabled/],
    ['id,user_id,username\n1,2,ann', /both look like id/],
    [Buffer.from('username\nM\xfcller', 'latin1'), /--encoding/],
    [Buffer.from('PK\x03\x04'), /workbook/],
    ['username\na\0b', /^2: username must not hold control/],
    ['id\tusername\tremark\n1\ta\t"vip\n2\tb\t27" screen\n', /^2: a quote is opened here, and takes in/],
    ['username,account_status\nann,1', /may mean enabled or disabled/],
    ['a,b\n1,2', /no header row/],
    ['id,username\n1712345678901230000,ann\n1712345678901240000,bob', /^2: .*rounded/],
    ['username,nickname\nann,"a\nb"\n"bob,x\ncat,y', /^4: a quote is opened/m],
    ['[{"username": "ann"},\n{"username": "bob"}', /never closed/],
    ['{"username": "ann"}\n{"username": bob}', /^2: is not valid JSON/],
    ['userId,providerId,providerUserId\nnobody,qq,Q', /^2: userId is no user's/],
  ];
  for (const [content, message] of unknowable) {
    it(`what cannot be known is an error: ${message}`, async () => {
      const directory = await freshDirectory();
      expect(
        await directory.load(content).then(
          ({ problems }) => problems.join('\n'),
          (error) => error.message,
        ),
      ).to.match(message);
      expect(await directory.records()).to.eql([]);
    });
  }
});

describe('the import and export commands', () => {
  const home = makeHome({ files: { 'bad.csv': 'username,phone\nann,12', 'good.csv': CLEAN } });
  let refusal;
  let report;
  before(async () => {
    refusal = await cliFails(home, ['users', 'import', `${home}/bad.csv`]);
    report = await cliJson(home, ['users', 'import', `${home}/good.csv`]);
  });

  it('name the file and line of a problem', () => {
    expect(refusal).to.match(/bad\.csv: line 2: mobile .*\nNothing was imported/);
  });

  it('report what was imported', () => {
    expect(report).to.include({ users: 4, dry_run: false });
  });

  it('export one tenant', async () => {
    expect(await cliJson(home, ['users', 'export', '--tenant', '2'])).to.have.length(1);
  });

  it('write an export that only its owner can read', async () => {
    await cli(home, ['users', 'export', `${home}/out.jsonl`]);
    expect(readFileSync(`${home}/out.jsonl`, 'utf8').match(/^\{/gm)).to.have.length(4);
    expect(statSync(`${home}/out.jsonl`).mode & 0o777).to.equal(0o600);
  });

  it('overwrite no file', async () => {
    expect(await cliFails(home, ['users', 'export', `${home}/good.csv`])).to.include('already exists');
  });
});
