package main

import (
	"context"
	"errors"
	"fmt"
	"go/build"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

var errNotRegular = errors.New("not a regular file")

// walk calls visit with each file at or below path, and with each thing that it
// passes over. It follows a link only if that is path itself, so it cannot loop.
func walk(ctx context.Context, path string, visit func(path string, err error)) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		visit(path, err)
		return
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		visit(path, err)
	}
	// Not filepath.Join, which would take "link/.." for ".".
	const separator = string(filepath.Separator)
	dir := strings.TrimSuffix(path, separator) + separator
	for _, entry := range entries {
		switch path := dir + entry.Name(); {
		case ctx.Err() != nil:
			return
		case entry.IsDir():
			walk(ctx, path, visit)
		case entry.Type().IsRegular():
			visit(path, nil)
		default:
			visit(path, errNotRegular)
		}
	}
}

// goSource finds the Go installation's source. The root that is built into a
// program is missing after -trimpath and wrong on another machine, so the go
// command has the last word.
func goSource(ctx context.Context) (string, error) {
	if root := build.Default.GOROOT; root != "" {
		if _, err := os.Stat(filepath.Join(root, "src")); err == nil {
			return filepath.Join(root, "src"), nil
		}
	}
	root, err := exec.CommandContext(ctx, "go", "env", "GOROOT").Output()
	if err != nil {
		return "", fmt.Errorf("cannot find the Go source, so give a PATH or set GOROOT: go env: %w", err)
	}
	return filepath.Join(strings.TrimSpace(string(root)), "src"), nil
}
