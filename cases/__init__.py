"""What a study is: schemas, readers, writers and the bundled studies."""
