// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the settings files have variables of the same look
import { expect } from 'chai';
import { loadClients, loadSettings } from '../../src/config/home.ts';
import { appClient, writeFiles } from '../support/home.js';
import { tempDir } from '../support/processes.js';

const settingsFrom = (content, env = {}) =>
  loadSettings(writeFiles(tempDir(), { 'config/menshen.json': content }), env);
const clientsFrom = (content) => loadClients(writeFiles(tempDir(), { 'config/clients.json': content }));

describe('the settings files', () => {
  it('are optional, key by key', () => {
    expect(loadSettings(tempDir(), {})).to.deep.include({ port: 3000, host: '127.0.0.1', redis: null });
    expect(settingsFrom({ sms: { ttl: 5 } }).sms).to.include({ ttl: 5, cooldown: 60, defaultRegion: 'CN' });
  });

  const text = '// 注释\r\n{ "brand": { "name": "门神", }, /* more */ }';
  const saved = {
    'UTF-8': Buffer.from(text),
    'UTF-8 with a mark': Buffer.from(`\ufeff${text}`),
    'UTF-16LE': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16BE': Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    'UTF-16 with no mark': Buffer.from(text, 'utf16le'),
  };
  for (const [name, bytes] of Object.entries(saved)) {
    it(`may have comments and trailing commas, in ${name}`, () =>
      expect(settingsFrom(bytes).brand.name).to.equal('门神'));
  }

  const withVariables = () =>
    settingsFrom(
      { port: '${PORT:-81}', host: '${UNSET}', brand: { name: '${NAME} $${NAME}' }, signUp: { sms: '${SMS}' } },
      { NAME: '"x"', SMS: 'true', MENSHEN_HOST: '::1', MENSHEN_ISSUER: 'https://x.example/auth/' },
    );

  it('take variables in texts, numbers and booleans', () => {
    const { brand, port, signUp } = withVariables();
    expect([brand.name, port, signUp.sms]).to.eql(['"x" ${NAME}', 81, true]);
  });

  it('give way to the overrides', () => {
    expect(withVariables()).to.include({ host: '::1', issuer: 'https://x.example/auth' });
  });

  it('name an override that is wrong', () => {
    expect(() => settingsFrom({}, { MENSHEN_PORT: 'eighty' })).to.throw(/^MENSHEN_PORT: port/);
  });

  const badSettings = [
    [{ prot: 1 }, /menshen\.json: unknown key "prot"; the nearest valid one is "port"/],
    [{ sms: { cooldwn: 1 } }, /sms: unknown key "cooldwn"; the nearest valid one is "cooldown"/],
    [{ captcha: { login: 'allways' } }, /captcha\.login: must be one of .*nearest valid one is "always"/],
    [{ providers: { a: { type: 'wechta' } } }, /providers\.a\.type: .*nearest valid one is "wechat"/],
    [{ providers: { a: { type: 'wechat', appId: 'x' } } }, /providers\.a\.appSecret: is required/],
    [{ tokens: { accessTtl: 0 }, port: -1 }, /port: .*\n.*tokens\.accessTtl: /],
    [{ database: '${NO_SUCH}' }, /database: the environment variable NO_SUCH is not set/],
    ['{\n"port": 1,\n"port": 2}', /line 3, column 1: the key "port" is there twice/],
    ['{\n"secret": hunter2}', /line 2, column 11: invalid symbol$/],
    [Buffer.from('{"a":"\xc3\xc5\xc9\xf1"}', 'latin1'), /save it as UTF-8/],
    [[], /must be a JSON object/],
  ];
  for (const [content, message] of badSettings) {
    it(`say ${message}`, () => expect(() => settingsFrom(content)).to.throw(message));
  }

  const badClients = [
    [[appClient('a', { redirect_uri: [] })], /clients\.json: \[0\]: .*nearest valid one is "redirect_uris"/],
    [[appClient('a'), appClient('a')], /\[1\]\.client_id: is listed twice/],
    [[{ client_id: 'a', grant_types: ['openid'], trust_openid: true }], /trust_openid: is for confidential clients/],
    [[{ client_id: 'a', grant_types: ['client_credentials'] }], /client_credentials is for confidential clients/],
    [[appClient('a', { client_secret: '' })], /client_secret/],
    [[{ client_id: 'a' }], /redirect_uris: needs at least one/],
    ['[{"client_id": "a", "tenant_id": 1712345678901234567}]', /put it in quotes/],
    ['', /must be a JSON array/],
  ];
  for (const [content, message] of badClients) {
    it(`say ${message}`, () => expect(() => clientsFrom(content)).to.throw(message));
  }
});
