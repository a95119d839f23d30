import { accessSync, constants, existsSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Store, Table } from "../store/store.ts";
import {
  publicSettingNamed,
  SETTING_NAMES,
  type SettingName,
  SETTINGS,
  type ValueOf,
} from "./declarations.ts";
import { checkedValue, type Setting, type SettingValue, showValue } from "./setting.ts";

/** A setting as users see it. */
export const settingViewSchema = z.object({
  name: z.string(),
  value: z.union([z.number(), z.string()]),
  allowed: z.string(),
  meaning: z.string(),
  restartNeeded: z.boolean().describe("The value takes effect when the server next starts"),
  noEffect: z.boolean().describe("Accepted for old scripts, and means nothing here"),
});

/** A setting as users see it. */
export type SettingView = z.infer<typeof settingViewSchema>;

/** A server's settings. Code uses `get` and `set`; GET and SET, which take a typed name, use `view` and `change`. */
export class Settings {
  readonly #listeners = new Set<{ name: SettingName; call(): void }>();
  readonly #atStart: ReadonlyMap<string, SettingValue>;

  private constructor(
    private readonly table: Table<SettingValue>,
    private readonly folder: string,
    private readonly stored: Map<string, SettingValue>,
    private readonly defaults: Partial<Record<SettingName, SettingValue>>,
  ) {
    this.#atStart = new Map(stored);
  }

  /** Reads the stored settings. `defaults` stand in for the declared ones. */
  static async open(
    store: Store,
    defaults: Partial<Record<SettingName, SettingValue>> = {},
  ): Promise<Settings> {
    const table = store.table<SettingValue>("settings");
    const stored = await table.all();
    for (const name of SETTING_NAMES) {
      if (stored.has(name)) stored.set(name, checkedValue(name, SETTINGS[name], stored.get(name)!));
    }
    return new Settings(table, store.folder, stored, defaults);
  }

  /** The value in effect. Switches are 0 or 1, folders are absolute, and `unlimited` is `Infinity`. */
  get<N extends SettingName>(name: N): ValueOf<N> {
    return this.#valueIn(SETTINGS[name].restart ? this.#atStart : this.stored, name) as ValueOf<N>;
  }

  /** Whether a value was ever set, as against the default being in use. */
  isSet(name: SettingName): boolean {
    return this.stored.has(name);
  }

  /** Checks a value and stores it durably. A bad one changes nothing. */
  async set(name: SettingName, value: SettingValue): Promise<void> {
    const setting: Setting = SETTINGS[name];
    const checked = checkedValue(name, setting, value);
    if (setting.folder) checkFolder(name, resolve(this.folder, String(checked)));
    this.#checkPorts(name, checked);
    await this.table.put(name, showValue(checked));
    const before = this.get(name);
    this.stored.set(name, checked);
    if (this.get(name) === before) return;
    for (const listener of [...this.#listeners]) if (listener.name === name) listener.call();
  }

  /** Calls the listener whenever the value in effect changes. Returns a function that ends that. */
  onChange<N extends SettingName>(name: N, listener: (value: ValueOf<N>) => void): () => void {
    const entry = { name, call: () => listener(this.get(name)) };
    this.#listeners.add(entry);
    return () => void this.#listeners.delete(entry);
  }

  /** GET: the latest value of a setting named in any case. Refuses the secret ones. */
  view(typedName: string): SettingView {
    const name = publicSettingNamed(typedName);
    const { allowed, meaning, noEffect = false } = SETTINGS[name];
    const value = this.#valueIn(this.stored, name);
    return {
      name,
      value: showValue(value),
      allowed,
      meaning,
      restartNeeded: value !== this.get(name),
      noEffect,
    };
  }

  /** SET: changes a setting named in any case. Refuses the secret ones. */
  async change(typedName: string, value: SettingValue): Promise<SettingView> {
    await this.set(publicSettingNamed(typedName), value);
    return this.view(typedName);
  }

  /** Every setting but the secret ones. */
  list(): SettingView[] {
    return SETTING_NAMES.filter((name) => !SETTINGS[name].secret).map((name) => this.view(name));
  }

  #valueIn(values: ReadonlyMap<string, SettingValue>, name: SettingName): SettingValue {
    if (name === "DataPort" && !values.has(name)) {
      return Number(this.defaults.NetPort ?? this.#valueIn(values, "NetPort")) + 1;
    }
    const value = values.get(name) ?? this.defaults[name] ?? SETTINGS[name].default;
    return SETTINGS[name].folder ? resolve(this.folder, String(value)) : value;
  }

  /** A server that cannot start cannot be told to change its ports back. */
  #checkPorts(name: SettingName, value: SettingValue): void {
    if (name !== "NetPort" && name !== "DataPort") return;
    const after = new Map(this.stored).set(name, value);
    const netPort = Number(this.#valueIn(after, "NetPort"));
    const dataPort = Number(after.get("DataPort") ?? netPort + 1);
    if (dataPort === netPort) {
      throw new SmError("badParameter", `NetPort and DataPort cannot both be ${value}. Choose another port.`);
    }
    if (dataPort > 65535) {
      throw new SmError(
        "badParameter",
        `NetPort ${value} leaves no port above it for data. Set DataPort first.`,
      );
    }
  }
}

/** A folder need not exist yet, but it must be possible to make it. */
function checkFolder(name: string, path: string): void {
  let existing = path;
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    if (!statSync(existing).isDirectory()) throw new Error(`${existing} is not a folder`);
    accessSync(existing, constants.W_OK | constants.X_OK);
  } catch (error) {
    const advice = "Name a folder that the server can write";
    throw new SmError("badParameter", `${name} cannot be "${path}": ${messageOf(error)}. ${advice}.`);
  }
}
