package release

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A page is a Markdown file, split into its fenced blocks and the rest.
type page struct {
	path   string
	prose  []string // by line, with the lines of blocks left empty
	blocks []block
}

type block struct {
	language string
	title    string // what follows the language
	line     int    // of the first line of code
	code     string
}

func parsePage(path, text string) (page, error) {
	p := page{path: path}
	var fence string // of the open block
	for line := range strings.Lines(text) {
		trimmed := strings.TrimSpace(line)
		rest := strings.TrimLeft(trimmed, "`~")
		marks := strings.TrimSuffix(trimmed, rest)
		prose := ""
		switch {
		case fence == "" && len(marks) >= 3 && !strings.Contains(rest, "`"):
			fence = marks
			language, title, _ := strings.Cut(strings.TrimSpace(rest), " ")
			p.blocks = append(p.blocks, block{language: strings.ToLower(language), title: strings.TrimSpace(title), line: len(p.prose) + 2})
		case fence == "":
			prose = trimmed
		case rest == "" && strings.HasPrefix(marks, fence):
			fence = ""
		default:
			p.blocks[len(p.blocks)-1].code += line
		}
		p.prose = append(p.prose, prose)
	}
	if fence != "" {
		return p, fmt.Errorf("%s:%d: the block is never closed", path, p.blocks[len(p.blocks)-1].line-1)
	}
	return p, nil
}

func readPage(path string) (page, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return page{}, err
	}
	return parsePage(path, string(text))
}

// checkout returns the repository's root. The root module's zip has the manual but not
// the nested modules, which the manual uses, so the tests skip themselves there.
func checkout(t *testing.T) string {
	root := must(filepath.Abs("../.."))
	if strings.Contains(filepath.Base(root), "@v") {
		t.Skip("the manual is checked in a clone, not in the module cache")
	}
	return root
}

func manual(t *testing.T) []page {
	root := checkout(t)
	pages := []page{must(readPage(filepath.Join(root, "README.md")))}
	for _, entry := range must(os.ReadDir(filepath.Join(root, "docs"))) {
		if filepath.Ext(entry.Name()) == ".md" {
			pages = append(pages, must(readPage(filepath.Join(root, "docs", entry.Name()))))
		}
	}
	return pages
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestFencesSplitAPage(t *testing.T) {
	p := must(parsePage("p.md", "a\n````md\n```go\n````\n  ~~~Go title\n  x\n  ~~~\nb\n"))
	if want := []block{{"md", "", 3, "```go\n"}, {"go", "title", 6, "  x\n"}}; !slices.Equal(p.blocks, want) {
		t.Errorf("the blocks are %+v, want %+v", p.blocks, want)
	}
	if got := strings.Join(p.prose, ""); got != "ab" {
		t.Errorf("the prose is %q, want ab", got)
	}
	if _, err := parsePage("p.md", "```go\nx\n"); err == nil {
		t.Error("a block that is never closed is accepted")
	}
}
