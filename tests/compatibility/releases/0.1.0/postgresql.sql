SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.events (
    id bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    device text,
    loop text,
    kind text NOT NULL,
    message text NOT NULL,
    old text,
    new text,
    abnormal boolean NOT NULL
);
CREATE SEQUENCE public.events_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.events_id_seq OWNED BY public.events.id;
CREATE TABLE public.ledger (
    writer text NOT NULL,
    batch bigint NOT NULL,
    clock double precision
);
CREATE TABLE public.loopside_schema (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.owners (
    device text NOT NULL,
    "time" timestamp with time zone NOT NULL,
    owner text NOT NULL,
    identity text NOT NULL,
    revision text NOT NULL,
    loops text NOT NULL
);
CREATE TABLE public.samples (
    id bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    device text NOT NULL,
    loop text NOT NULL,
    setpoint double precision,
    pv double precision,
    output double precision,
    delay double precision,
    mode text NOT NULL,
    quality text NOT NULL,
    applied double precision
);
CREATE SEQUENCE public.samples_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.samples_id_seq OWNED BY public.samples.id;
ALTER TABLE ONLY public.events ALTER COLUMN id SET DEFAULT nextval('public.events_id_seq'::regclass);
ALTER TABLE ONLY public.samples ALTER COLUMN id SET DEFAULT nextval('public.samples_id_seq'::regclass);
INSERT INTO public.events VALUES (1, '2026-12-20 11:26:36.40047+05:45', NULL, NULL, 'started', 'loopside 0.1.0 runs loops.yaml', NULL, NULL, false);
INSERT INTO public.events VALUES (2, '2026-12-20 11:26:37.532587+05:45', 'pot', NULL, 'connected', 'on the standby first-pc:34797: connected', NULL, NULL, false);
INSERT INTO public.events VALUES (3, '2026-12-20 11:26:38.68384+05:45', 'pot', NULL, 'owner', 'first-pc:34797 takes the device over', NULL, NULL, false);
INSERT INTO public.events VALUES (4, '2026-12-20 11:26:38.868242+05:45', 'pot', 'steam', 'action', 'writing the manual output', 'standby', 'manual', false);
INSERT INTO public.events VALUES (5, '2026-12-20 11:26:38.868685+05:45', 'pot', 'out-of-range', 'action', 'in shadow: computing, and writing nothing', 'standby', 'shadowing', false);
INSERT INTO public.events VALUES (6, '2026-12-20 11:26:39.05169+05:45', NULL, NULL, 'stopped', 'stopped', NULL, NULL, false);
INSERT INTO public.ledger VALUES ('4b6c601618da4c8bb09e9981cbdb0794', 3, NULL);
INSERT INTO public.loopside_schema VALUES ('0001');
INSERT INTO public.owners VALUES ('pot', '2026-12-20 11:26:38.878637+05:45', 'first-pc:34797', '71e80c515a094e99b4533667d39d3619', '4307d59ada5d4db5af19388aa309ac1d37da58be0f2e4c679d4a38a22de9f3be', '{
 "version": 1,
 "loops": {
  "steam": {
   "mode": "manual",
   "setpoint": 70.0,
   "chosen": true,
   "configured_mode": "shadow",
   "configured_setpoint": 85.0,
   "process": "nsu=urn:loopside:pot;s=SteamTemperature * 1.0 + 0.0 degC, set point local",
   "output": "nsu=urn:loopside:pot;s=Heater"
  },
  "out-of-range": {
   "mode": "shadow",
   "setpoint": null,
   "chosen": false,
   "configured_mode": "shadow",
   "configured_setpoint": null,
   "process": "nsu=urn:loopside:pot;s=SteamTemperature * 1.0 + 0.0 , set point local",
   "output": "nsu=urn:loopside:pot;s=Heater.Applied"
  }
 }
}');
SELECT pg_catalog.setval('public.events_id_seq', 6, true);
SELECT pg_catalog.setval('public.samples_id_seq', 2, true);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger
    ADD CONSTRAINT ledger_pkey PRIMARY KEY (writer);
ALTER TABLE ONLY public.loopside_schema
    ADD CONSTRAINT loopside_schema_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.owners
    ADD CONSTRAINT owners_pkey PRIMARY KEY (device);
ALTER TABLE ONLY public.samples
    ADD CONSTRAINT samples_pkey PRIMARY KEY (id);
CREATE INDEX events_by_loop ON public.events USING btree (loop, "time");
CREATE INDEX events_by_time ON public.events USING btree ("time");
CREATE INDEX samples_by_loop ON public.samples USING btree (loop, "time");
CREATE INDEX samples_by_time ON public.samples USING btree ("time");
