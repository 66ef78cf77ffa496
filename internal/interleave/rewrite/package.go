// Package rewrite turns Go source into source that runs under package sim. It
// goes by syntax and by what is imported, and knows nothing of the code's purpose.
// Every line keeps its number.
package rewrite

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"slices"
)

// A Package is the source of one package, and how to treat it.
type Package struct {
	Files map[string]string // path to text

	// Constants replaces the values of package-level constants.
	Constants map[string]string

	// Relaxed marks a package that reads and writes racily on 64-bit platforms and
	// atomically on others. The atomic form is kept, and made to publish nothing.
	Relaxed bool
}

// Rewrite returns the new text of each file, with the bugs planted so far. Its
// error lists what it could not rewrite.
func (p *Package) Rewrite() (map[string]string, error) {
	fset, files, err := p.parse()
	if err != nil {
		return nil, err
	}
	// Imports stay unresolved, so there are errors. What is left is enough to tell
	// package names, built-ins, constants and the package's own channels.
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}, Uses: map[*ast.Ident]types.Object{}}
	_, _ = (&types.Config{Importer: emptyImporter{}, Error: func(error) {}}).Check("", fset, files, info)

	var problems []error
	unset, rewritten := maps.Clone(p.Constants), map[string]string{}
	for _, f := range files {
		file := fset.File(f.Pos())
		r := &rewriter{
			file: file, text: p.Files[file.Name()], info: info, relaxed: p.Relaxed,
			watched: watchedPackages(), kept: map[string]bool{}, fixed: map[ast.Node]string{},
		}
		r.setConstants(f, unset)
		rewritten[file.Name()] = r.rewriteFile(f)
		problems = append(problems, r.problems...)
	}
	for _, name := range slices.Sorted(maps.Keys(unset)) {
		problems = append(problems, fmt.Errorf("package %s no longer declares the constant %s with a value: "+
			"rename or drop it in the table in internal/interleave/overlay_test.go", files[0].Name, name))
	}
	return rewritten, errors.Join(problems...)
}

func (p *Package) parse() (*token.FileSet, []*ast.File, error) {
	fset := token.NewFileSet()
	var files []*ast.File
	for _, path := range slices.Sorted(maps.Keys(p.Files)) {
		f, err := parser.ParseFile(fset, path, p.Files[path], parser.SkipObjectResolution)
		if err != nil {
			return nil, nil, err
		}
		files = append(files, f)
	}
	return fset, files, nil
}

type emptyImporter struct{}

func (emptyImporter) Import(path string) (*types.Package, error) {
	pkg := types.NewPackage(path, packageName(path))
	pkg.MarkComplete()
	return pkg, nil
}

// setConstants gives new values to the constants of f, and deletes them from unset.
func (r *rewriter) setConstants(f *ast.File, unset map[string]string) {
	for _, decl := range f.Decls {
		group, ok := decl.(*ast.GenDecl)
		if !ok || group.Tok != token.CONST {
			continue
		}
		for _, spec := range group.Specs {
			spec := spec.(*ast.ValueSpec)
			for i, old := range spec.Values {
				if value, ok := unset[spec.Names[i].Name]; ok {
					r.fixed[old] = value
					delete(unset, spec.Names[i].Name)
				}
			}
		}
	}
}
