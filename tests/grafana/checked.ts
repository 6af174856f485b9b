// A dashboard as JSON has it, under the types of Grafana's own SDK.
import type * as dashboard from "@grafana/grafana-foundation-sdk/dashboard";
import type * as prometheus from "@grafana/grafana-foundation-sdk/prometheus";
import type * as stat from "@grafana/grafana-foundation-sdk/stat";
import type * as table from "@grafana/grafana-foundation-sdk/table";
import type * as timeseries from "@grafana/grafana-foundation-sdk/timeseries";

/** Enums become their values. */
type Json<T> = 0 extends 1 & T ? T
  : T extends string ? `${T}`
  : T extends (infer Item)[] ? Json<Item>[]
  : T extends object ? { [Key in keyof T]: Json<T[Key]> }
  : T;

/** The SDK leaves these parts of a panel untyped. */
type Panel<Type, Options, Custom> = Omit<dashboard.Panel, "type" | "targets" | "options" | "fieldConfig"> & {
  type: Type;
  targets: Omit<prometheus.Dataquery, "_implementsDataqueryVariant">[];
  options: Options;
  fieldConfig: Pick<dashboard.FieldConfigSource, "overrides"> & {
    defaults: Omit<dashboard.FieldConfig, "custom"> & { custom?: Custom };
  };
};

export type Checked = Json<Omit<dashboard.Dashboard, "panels"> & {
  panels: (
    | Panel<"stat", stat.Options, never>
    | Panel<"table", table.Options, table.FieldConfig>
    | Panel<"timeseries", timeseries.Options, timeseries.FieldConfig>
  )[];
}>;
