package interleave

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/cubby-go/cubby/internal/interleave/rewrite"
)

const module = "github.com/cubby-go/cubby/"

// smallConstants replaces sizes and spin counts, by package, so that a scenario
// of a few steps reaches what they guard.
func smallConstants() map[string]map[string]string {
	return map[string]map[string]string{
		"internal/spin":  {"pauseSteps": "0"},
		"actor":          {"acquirePauses": "1", "borrowTries": "2"},
		"internal/reply": {"usesPerPoll": "2"},
		"mailbox": {
			"maxSegmentCells": "8", "growthBits": "1", // segments of 2, 4 and 8 cells
			"settleLooks": "1", "neglected": "2",
		},
		"loop": {"hostBudget": "2", "chunkCells": "2", "fillLooks": "1"},
		"internal/lanes": {
			"firstBudget": "2", "maxBudget": "2", "yieldCheckInterval": "4", "maxSpares": "1", "affinityWakes": "1",
			"fastTurns": "2", "samplesBeforeSleep": "1", "noSleepSamples": "1", "lockWaitSamples": "3",
		},
	}
}

// A child is the test binary of package scenario, built from rewritten source.
type child struct {
	binary string
	stale  map[string]error // the planted bugs that do not apply
	limit  int              // of executions in one exploration; 0 for none
}

func buildChild(dir string) (*child, error) {
	sources, err := readSources()
	if err != nil {
		return nil, err
	}
	c := &child{binary: filepath.Join(dir, "scenario.test"), stale: map[string]error{}}
	bugs := map[string][]rewrite.Bug{}
	for _, b := range plantedBugs() {
		bugs[b.pkg] = append(bugs[b.pkg], rewrite.Bug{Name: b.name, Edits: b.edits})
	}
	overlay := map[string]string{}
	for name, files := range sources {
		pkg := rewrite.Package{Files: files, Constants: smallConstants()[name], Relaxed: name == "internal/gauge"}
		stale, err := pkg.Plant(bugs[name])
		if err != nil {
			return nil, err
		}
		for bug, why := range stale {
			c.stale[bug] = why
		}
		rewritten, err := pkg.Rewrite()
		if err != nil {
			return nil, err
		}
		for path, text := range rewritten {
			overlay[path] = filepath.Join(dir, fmt.Sprint(len(overlay), "-", filepath.Base(path)))
			// The directive keeps the real file's name in traces and compiler errors.
			if err := os.WriteFile(overlay[path], fmt.Appendf(nil, "//line %s:1:1\n%s", path, text), 0o600); err != nil {
				return nil, err
			}
		}
	}
	return c, c.compile(dir, overlay)
}

func (c *child) compile(dir string, overlay map[string]string) error {
	description, err := json.Marshal(map[string]map[string]string{"Replace": overlay})
	if err != nil {
		return err
	}
	file := filepath.Join(dir, "overlay.json")
	if err := os.WriteFile(file, description, 0o600); err != nil {
		return err
	}
	_, err = goCommand("test", "-c", "-o", c.binary, "-overlay", file, "-tags=interleave",
		"-race=false", "-cover=false", "-trimpath=false", "-vet=off", "-ldflags=-s -w", "./scenario")
	if err != nil {
		return fmt.Errorf("%w\nAn error in FILE.go+NAME is in the planted bug NAME: update it in bugs_*_test.go. "+
			"A missing method of a sim type needs a stand-in in package sim", err)
	}
	return nil
}

// readSources returns the files of the scenarios and of each package of this
// module that they depend on, apart from sim, and fence, for which sim stands in.
func readSources() (map[string]map[string]string, error) {
	listing, err := goCommand("list", "-deps", "-json=ImportPath,Dir,GoFiles", "./scenario")
	if err != nil {
		return nil, err
	}
	sources := map[string]map[string]string{}
	for decoder := json.NewDecoder(bytes.NewReader(listing)); decoder.More(); {
		var pkg struct {
			ImportPath, Dir string
			GoFiles         []string
		}
		if err := decoder.Decode(&pkg); err != nil {
			return nil, err
		}
		name, ours := strings.CutPrefix(pkg.ImportPath, module)
		if !ours || name == "internal/interleave/sim" || name == "internal/fence" {
			continue
		}
		sources[name] = map[string]string{}
		for _, file := range pkg.GoFiles {
			path := filepath.Join(pkg.Dir, file)
			text, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			sources[name][path] = string(text)
		}
	}
	return sources, nil
}

// goCommand runs go for the machine itself, whatever this test was built for.
func goCommand(args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "GOOS=", "GOARCH="), &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w\n%s%s", args[0], err, out, &stderr)
	}
	return out, nil
}
