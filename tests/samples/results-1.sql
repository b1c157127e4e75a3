-- Version 1 of the results tables, with made-up runs. SQLite and PostgreSQL both load it.
CREATE TABLE evk_layouts (id TEXT PRIMARY KEY, checks TEXT NOT NULL);
INSERT INTO "evk_layouts" VALUES('64e39c800102fdcc','[{"conditions":{"iout":3.0,"vin":48.0},"high":5.2,"low":4.8,"name":"vout","step":"","unit":"V"}]');
CREATE TABLE evk_runs (
        id TEXT PRIMARY KEY, mode TEXT, board TEXT, board_name TEXT, serial TEXT, lot TEXT,
        station TEXT, operator TEXT, started TEXT, day TEXT, attempt INTEGER, finished INTEGER,
        verdict TEXT, bin INTEGER, bin_name TEXT, failure TEXT, procedures TEXT, setup TEXT,
        layout TEXT, reason TEXT, verdicts TEXT, readings TEXT, uncertainties TEXT,
        digest BIGINT);
INSERT INTO "evk_runs" VALUES('11111111111111111111111111111111','simulated','demo','','SN1','L1','line-1','','2025-03-01T08:00:00.000000+00:00','2025-03-01',1,1,'pass',NULL,'','','production','{"ambient":25.0,"limits_hash":"1f3a","plan_hash":"77c0","rule":"simple"}','64e39c800102fdcc','','p','[5.0]','[0.001]',1005546313990);
INSERT INTO "evk_runs" VALUES('22222222222222222222222222222222','simulated','demo','','SN2','L1','line-1','','2025-03-01T08:00:01.000000+00:00','2025-03-01',1,1,'fail',4,'output','vout','production','{"ambient":25.0,"limits_hash":"1f3a","plan_hash":"77c0","rule":"simple"}','64e39c800102fdcc','vout is high','f','[5.3]','[0.001]',364980801585);
INSERT INTO "evk_runs" VALUES('33333333333333333333333333333333','simulated','demo','','SN2','L1','line-1','','2025-03-01T08:00:02.000000+00:00','2025-03-01',2,1,'pass',NULL,'','','production','{"ambient":25.0,"limits_hash":"1f3a","plan_hash":"77c0","rule":"simple"}','64e39c800102fdcc','','p','[5.1]','[0.001]',521330090388);
CREATE TABLE evk_schema (version INTEGER NOT NULL);
INSERT INTO "evk_schema" VALUES(1);
CREATE INDEX evk_runs_unit ON evk_runs (serial, board, mode);
CREATE INDEX evk_runs_day ON evk_runs (station, day, digest);
