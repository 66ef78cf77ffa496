// Script runs a JavaScript file, and exits when nothing is pending. It shows how little an
// interpreter needs beside package loop: goja runs the code, and the loop does all the waiting.
//
//	go -C examples/script run . testdata/files.js
//
// A script has promises, setTimeout, setInterval and their clears, queueMicrotask, console.log
// and console.error, and readFile(path, "utf8") from require("node:fs/promises"). They behave as
// in Node, except that a timer is a number, console prints each value as String does, and a
// stack overflow cannot be caught. An uncaught error or an unhandled rejection ends the script
// with status 1.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
)

func main() { os.Exit(run(context.Background(), os.Args[1:], os.Stdout, os.Stderr)) }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	if len(args) != 1 {
		fmt.Fprintln(stderr, "usage: script FILE.js")
		return 2
	}
	source, err := os.ReadFile(args[0])
	if err == nil {
		err = runScript(ctx, args[0], string(source), stdout, stderr)
	}
	if err != nil {
		fmt.Fprintln(stderr, "script:", err)
		return 1
	}
	return 0
}
