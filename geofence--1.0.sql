\echo Use "CREATE EXTENSION geofence CASCADE" to load this file. \quit

CREATE SCHEMA geofence;
