package main

import (
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"

	_ "modernc.org/sqlite"
)

// openDatabase locks the file until it is closed. A second process, such as one that is
// started while the first is still saving, would load old carts and overwrite new ones.
//
// The lock belongs to the one connection. The driver drops a connection whose query was
// cancelled, so the queries here take no context.
func openDatabase(path string) (*sql.DB, error) {
	path, err := filepath.Abs(path) // SQLite takes "" and ":memory:" for no file at all
	if err != nil {
		return nil, err
	}
	db, err := sql.Open("sqlite", "file:"+url.PathEscape(path)+"?_pragma=locking_mode(exclusive)")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1)
	_, err = db.Exec(`BEGIN EXCLUSIVE;
		CREATE TABLE IF NOT EXISTS carts (id TEXT PRIMARY KEY, items TEXT NOT NULL);
		COMMIT`)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), db.Close())
	}
	return db, nil
}

func readCart(db *sql.DB, id string) (found items, _ error) {
	var text []byte
	switch err := db.QueryRow(`SELECT items FROM carts WHERE id = ?`, id).Scan(&text); {
	case errors.Is(err, sql.ErrNoRows):
		return items{}, nil
	case err != nil:
		return nil, err
	}
	err := json.Unmarshal(text, &found)
	return found, err
}

// writeCarts writes all of the carts or none.
func writeCarts(db *sql.DB, carts map[string]items) error {
	if len(carts) == 0 {
		return nil
	}
	all, err := json.Marshal(carts)
	if err != nil {
		return err
	}
	_, err = db.Exec(`REPLACE INTO carts SELECT key, value FROM json_each(?)`, string(all))
	return err
}
