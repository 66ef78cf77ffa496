package release

import (
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

func TestCodeInTheManualCompiles(t *testing.T) {
	// Go's test cache knows only the files that this process looks at, not the compiler.
	err := filepath.WalkDir(checkout(t), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		if filepath.Ext(path) == ".go" {
			_, _ = os.Stat(path)
		}
		return err
	})
	if err := errors.Join(err, compile(t, manual(t))); err != nil {
		t.Error(err)
	}
}

func TestBrokenCodeIsReported(t *testing.T) {
	for code, want := range map[string]string{
		"x := 1":                        "p.md:2:1: expected 'package'",
		"package main":                  "p.md:2: package main has no func main",
		"package p\nvar _ int = \"no\"": "p.md:3:13: cannot use",
	} {
		p := must(parsePage(filepath.Join(checkout(t), "p.md"), "```go\n"+code+"\n```\n"))
		if err := compile(t, []page{p}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", code, err, want)
		}
	}
}

// compile builds each Go block but the excerpts as a package of its own. An overlay puts it
// into the module that has its imports, and nothing is written to the checkout.
func compile(t *testing.T, pages []page) error {
	root, dir := checkout(t), t.TempDir()
	var failures []error
	overlay := map[string]string{}
	packages := map[string][]string{} // by module
	for _, p := range pages {
		for _, b := range p.blocks {
			if b.language != "go" && b.language != "golang" || b.isExcerpt() {
				continue
			}
			source := fmt.Sprintf("//line %s:%d:1\n%s", p.path, b.line, b.code)
			file, err := parser.ParseFile(token.NewFileSet(), "", source, parser.SkipObjectResolution)
			if err == nil && file.Name.Name == "main" && !slices.ContainsFunc(file.Decls, isMain) {
				err = fmt.Errorf("%s:%d: package main has no func main", p.path, b.line)
			}
			if err != nil {
				failures = append(failures, err)
				continue
			}
			module, name := moduleFor(file), fmt.Sprint("block", len(overlay))
			overlay[filepath.Join(root, module, name, "block.go")] = writeFile(t, dir, name, source)
			packages[module] = append(packages[module], "./"+name)
		}
	}
	if len(packages) == 0 {
		failures = append(failures, errors.New("there is no Go code to build"))
	}
	description := must(json.Marshal(map[string]map[string]string{"Replace": overlay}))
	args := []string{"build", "-o", os.DevNull, "-overlay", writeFile(t, dir, "overlay.json", string(description))}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race") // to reuse what the other tests build
	}
	for module, names := range packages {
		cmd := exec.CommandContext(t.Context(), "go", slices.Concat(args, names)...)
		cmd.Dir = filepath.Join(root, module)
		if out, err := cmd.CombinedOutput(); err != nil {
			failures = append(failures, fmt.Errorf("go build in %s: %w\n%s", module, err, out))
		}
	}
	return errors.Join(failures...)
}

func isMain(declaration ast.Decl) bool {
	f, ok := declaration.(*ast.FuncDecl)
	return ok && f.Recv == nil && f.Name.Name == "main"
}

func moduleFor(file *ast.File) string {
	for _, imported := range file.Imports {
		for _, nested := range []string{"actor/cluster", "actor/otelactor"} {
			if strings.Contains(imported.Path.Value, "github.com/cubby-go/cubby/"+nested) {
				return nested
			}
		}
	}
	return "."
}

func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
