package release

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	codeSpan     = regexp.MustCompile("``.+?``|`[^`]+`")
	link         = regexp.MustCompile(`(?m)(?:\]\(|^\[[^\]^]+\]: +|\b(?:src|href)=")([^\s)"]+)`)
	heading      = regexp.MustCompile(`^#{1,6} +(.*)`)
	notInAnchors = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	for _, p := range manual(t) {
		for _, broken := range p.brokenLinks() {
			t.Error(broken)
		}
	}
}

func TestBrokenLinksAreReported(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, dir, "other.md", "# 1. `Ask`, again\n## Twice\n## Twice\n```\n# Comment\n```\n")
	for text, broken := range map[string]bool{
		"[a](other.md) [b](other.md#1-ask-again) [c](other.md#twice-1)": false,
		"# Here\n[a](#here) [b](https://example.com/x) [c](.)":          false,
		"`New[T](x,\ny)` and `F[T](z)`\n```\n[a](gone.md)\n```":         false,

		"[`a`](gone.md)":        true,
		"![a](gone.png)":        true,
		"[a]: gone.md":          true,
		`<img src="gone.png">`:  true,
		"[a](#gone)":            true,
		"[a](other.md#comment)": true,
	} {
		p := must(readPage(writeFile(t, dir, "p.md", text)))
		if got := p.brokenLinks(); (len(got) > 0) != broken {
			t.Errorf("%q gives %v", text, got)
		}
	}
}

func (p page) brokenLinks() (broken []error) {
	for paragraph := range strings.SplitSeq(strings.Join(p.prose, "\n"), "\n\n") {
		for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(paragraph, "code"), -1) {
			if err := p.follow(match[1]); err != nil {
				broken = append(broken, fmt.Errorf("%s: link to %s: %w", p.path, match[1], err))
			}
		}
	}
	return broken
}

func (p page) follow(target string) error {
	address, err := url.Parse(target)
	if err != nil || address.IsAbs() || address.Host != "" {
		return err
	}
	path := p.path
	if address.Path != "" {
		path = filepath.Join(filepath.Dir(p.path), address.Path)
	}
	if _, err := os.Stat(path); err != nil || address.Fragment == "" || filepath.Ext(path) != ".md" {
		return err
	}
	other, err := readPage(path)
	if err == nil && !slices.Contains(other.anchors(), address.Fragment) {
		return fmt.Errorf("no such heading among %q", other.anchors())
	}
	return err
}

// anchors names the headings as GitHub does.
func (p page) anchors() (names []string) {
	seen := map[string]int{}
	for _, line := range p.prose {
		match := heading.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		name := strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		if seen[name]++; seen[name] > 1 {
			name = fmt.Sprint(name, "-", seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}
