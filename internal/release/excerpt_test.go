package release

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// An excerpt is a block whose fence names a file, as in "```go examples/service/cart.go". It is
// not built by itself. Instead it must be whole, consecutive lines of that file.
func TestExcerptsInTheManualMatchTheirFiles(t *testing.T) {
	root, excerpts := checkout(t), 0
	for _, p := range manual(t) {
		for _, b := range p.blocks {
			if !b.isExcerpt() {
				continue
			}
			excerpts++
			if err := b.matchFile(root); err != nil {
				t.Errorf("%s:%d: %v", p.path, b.line, err)
			}
		}
	}
	if excerpts == 0 {
		t.Error("the manual has no excerpts")
	}
}

func TestDriftedExcerptsAreReported(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, dir, "f.go", "func f() {\n\ta()\n\n\tb()\n\tc()\n}\n")
	for text, drifted := range map[string]bool{
		"f.go\nfunc f() {\n\ta()\n": false,
		"f.go\na()\n\nb()\n":        false,

		"f.go\nb()\na()\n":     true,
		"f.go\na()\n\nc()\n":   true,
		"f.go\nf() {\n\ta()\n": true,
		"f.go\n":               true,
		"gone.go\na()\n":       true,
	} {
		b := must(parsePage("p.md", "```go "+text+"```\n")).blocks[0]
		if err := b.matchFile(dir); !b.isExcerpt() || (err != nil) != drifted {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func (b block) isExcerpt() bool { return filepath.Ext(b.title) == ".go" }

func (b block) matchFile(root string) error {
	source, err := os.ReadFile(filepath.Join(root, b.title))
	if err == nil && (strings.TrimSpace(b.code) == "" || !strings.Contains(unindented(string(source)), unindented(b.code))) {
		return fmt.Errorf("%s does not have these lines", b.title)
	}
	return err
}

// unindented puts a newline on both sides of each line, so that only whole lines match.
func unindented(code string) string {
	lines := []string{""}
	for line := range strings.Lines(code) {
		lines = append(lines, strings.TrimSpace(line))
	}
	return strings.Join(lines, "\n") + "\n"
}
